"""A filter for pairs of texts within a few edits, which can lose none.

Cut a text into pieces of q letters. An edit spoils one piece at most, so a text within e edits
holds all but e of them, and at least one of any e + 1. Each text is therefore filed under its e + 1
rarest pieces, and a pair that turns up there is checked by counting. Pieces are hashed, and a
collision only lets another pair through.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apcli.arrays import Array, Flags, Ints, offsets
from apcli.native import helper, kernel

#: Pieces are hashed to this many bits. A collision only lets one more pair be compared.
HASH_BITS = 20
LONGEST_PIECE = 16
#: Pieces for each edit that is allowed. More of them count better, and longer ones are rarer.
PIECES_PER_EDIT = 2.5
BATCH = 1 << 16


class PieceIndex(NamedTuple):
    letters: Array
    starts: Ints
    #: The most edits by which each text may differ from one that is no longer.
    allowed: Ints
    q: int
    #: Text j's pieces are `pieces[piece_starts[j] : piece_starts[j + 1]]`.
    piece_starts: Ints
    pieces: Array
    #: The texts that are filed under each hash. Those with too few pieces are under a last one.
    shelf_starts: Ints
    shelves: Array

    @classmethod
    def of(cls, texts: Array, lengths: Ints, allowed: Ints) -> "PieceIndex":
        joined = "".join(texts)
        wide = not joined.isascii()
        letters = np.frombuffer(
            joined.encode("utf-32-le" if wide else "ascii"), "<u4" if wide else "u1"
        )
        typical = np.median(lengths / (PIECES_PER_EDIT * (np.maximum(allowed, 0) + 1)))
        q = int(np.clip(typical, 1, LONGEST_PIECE))
        starts, counts = offsets(lengths), lengths // q
        piece_starts = offsets(counts)
        pieces = np.empty(piece_starts[-1], dtype=np.int32)
        seen = np.zeros(1 << HASH_BITS, dtype=np.int64)
        _cut(letters, starts, q, piece_starts, pieces, seen)
        owners = np.repeat(np.arange(len(texts)), counts)
        pieces = pieces[np.lexsort((seen[pieces], owners))]  # the rarest first
        is_short = counts <= allowed
        filed = (np.arange(len(pieces)) - piece_starts[owners] <= allowed[owners]) & ~is_short[
            owners
        ]
        keys = np.append(pieces[filed], np.full(np.count_nonzero(is_short), len(seen)))
        shelves = np.append(owners[filed], np.flatnonzero(is_short))[
            np.argsort(keys, kind="stable")
        ]
        shelf_starts = offsets(np.bincount(keys, minlength=len(seen) + 1))
        return cls(
            letters,
            starts,
            allowed,
            q,
            piece_starts,
            pieces,
            shelf_starts,
            shelves.astype(np.int32),
        )

    def candidates(self, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Batches of pairs: one of these rows, and a longer text, or a later one as long."""
        n = len(self.allowed)
        pairs = np.empty((2, BATCH + n), dtype=np.int64)
        size = np.zeros(1, dtype=np.int64)
        holds = np.zeros(1 << HASH_BITS, dtype=bool)
        met = np.full(n, -1, dtype=np.int32)
        while len(rows):
            rows = rows[_find(self, rows, holds, met, pairs, size) :]
            if size[0]:
                yield pairs[0, : size[0]], pairs[1, : size[0]]


@helper
def _hash(letters: Array, first: int, q: int) -> int:
    code = 0
    for j in range(first, first + q):
        code = (code * 1000003 + int(letters[j])) & 0xFFFFFFFF
    return (code * 506952113 >> 20) & ((1 << HASH_BITS) - 1)


@kernel
def _cut(
    letters: Array, starts: Ints, q: int, piece_starts: Ints, pieces: Array, seen: Ints
) -> int:
    for text in range(len(starts) - 1):
        for j in range(piece_starts[text + 1] - piece_starts[text]):
            pieces[piece_starts[text] + j] = _hash(letters, starts[text] + j * q, q)
        for first in range(starts[text], starts[text + 1] - q + 1):
            seen[_hash(letters, first, q)] += 1
    return 0


@helper
def _may_be_close(index: PieceIndex, row: int, other: int, holds: Flags) -> bool:
    longer_by = (
        index.starts[other + 1] - index.starts[other] - index.starts[row + 1] + index.starts[row]
    )
    if longer_by < (1 if other <= row else 0) or longer_by > index.allowed[other]:
        return False
    spoiled = 0
    for j in range(index.piece_starts[other], index.piece_starts[other + 1]):
        spoiled += 0 if holds[index.pieces[j]] else 1
        if spoiled > index.allowed[other]:
            return False
    return True


@kernel
def _find(index: PieceIndex, rows: Ints, holds: Flags, met: Array, pairs: Ints, size: Ints) -> int:
    """Returns how many rows were done before the batch was full."""
    size[0] = 0
    for line in range(len(rows)):
        row = rows[line]
        first = index.starts[row]
        count = max(index.starts[row + 1] - first - index.q + 1, 0)
        for j in range(count):
            holds[_hash(index.letters, first + j, index.q)] = True
        for j in range(count + 1):
            shelf = _hash(index.letters, first + j, index.q) if j < count else len(holds)
            for place in range(index.shelf_starts[shelf], index.shelf_starts[shelf + 1]):
                other = index.shelves[place]
                if met[other] != row and _may_be_close(index, row, other, holds):
                    pairs[0, size[0]], pairs[1, size[0]] = row, other
                    size[0] += 1
                met[other] = row
        for j in range(count):
            holds[_hash(index.letters, first + j, index.q)] = False
        if size[0] >= BATCH:
            return line + 1
    return len(rows)
