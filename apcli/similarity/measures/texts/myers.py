"""The fewest edits that fit one sequence anywhere inside another.

This is Myers' bit-vector algorithm in blocks, with Ukkonen's cut-off. Let D[i][j] be the fewest
edits that make the first i letters of the inner sequence end at letter j of the outer, with
D[0][j] = 0. Down a column, D changes by at most 1, so 64 rows fit in two words: one with a bit
for each rise, and one for each fall. Only the blocks that can still lead to a fit within the
allowed edits are worked out. The rest are overestimated, which cannot change such a fit.

edlib does the same, but takes one pair for each call from Python.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Ints
from apcli.base.native import helper, kernel_with
from apcli.base.native.lanes import bit_count, lowest_bit
from apcli.similarity.measures.texts.letters import CODES

WORD = 64
#: Blocks are dropped once in this many columns, since looking takes as long as a block.
PATIENCE = 8


class CodedSequences(NamedTuple):
    """Sequence j is `letters[starts[j] : starts[j + 1]]`. `matches` is as in `Alphabet`."""

    letters: Array
    starts: Ints
    matches: Ints


class _Column(NamedTuple):
    """For each block of 64 rows."""

    #: By the outer letter's code: a bit for each row that it matches.
    equal: Ints
    rises: Ints
    falls: Ints
    #: D in the block's last row.
    bottom: Ints


def fewest_edits(coded: CodedSequences, inner: Ints, outer: Ints, allowed: Ints) -> Ints:
    """For each pair, or one more than is allowed. Pairs with one inner sequence should adjoin."""
    longest = int((coded.starts[inner + 1] - coded.starts[inner]).max(initial=0))
    blocks = longest // WORD + 1
    rises, falls, bottom = np.empty((3, blocks), dtype=np.int64)
    column = _Column(np.empty((CODES, blocks), dtype=np.int64), rises, falls, bottom)
    edits = np.empty(len(inner), dtype=np.int64)
    _fit_pairs(coded, inner, outer, allowed, column, edits)
    return edits


def _steps(coded: CodedSequences, inner: Ints, outer: Ints, *_: object) -> float:
    lengths = np.diff(coded.starts)
    return 8.0 * float((lengths[outer] * (lengths[inner] // WORD + 1)).sum())


@kernel_with(steps=_steps)
def _fit_pairs(
    coded: CodedSequences, inner: Ints, outer: Ints, allowed: Ints, column: _Column, edits: Ints
) -> int:
    for pair in range(len(inner)):
        if pair == 0 or inner[pair] != inner[pair - 1]:
            _mark_matches(coded, inner[pair], column.equal)
        rows = coded.starts[inner[pair] + 1] - coded.starts[inner[pair]]
        letters = coded.letters[coded.starts[outer[pair]] : coded.starts[outer[pair] + 1]]
        edits[pair] = _fit(column, rows, letters, allowed[pair]) if rows else 0
    return 0


@helper
def _mark_matches(coded: CodedSequences, sequence: int, equal: Ints) -> None:
    first = coded.starts[sequence]
    rows = coded.starts[sequence + 1] - first
    for code in range(CODES):
        for block in range(rows // WORD + 1):
            equal[code, block] = 0
    for row in range(rows):
        codes = coded.matches[coded.letters[first + row]]
        while codes:
            equal[lowest_bit(int(codes)), row // WORD] |= np.int64(1) << (row % WORD)
            codes &= codes - 1


@helper
def _open_block(column: _Column, block: int, above: int, rows: int) -> None:
    """As if D rose by 1 in every row, from `above`."""
    column.rises[block] = -1
    column.falls[block] = 0
    column.bottom[block] = above + min(WORD, rows - WORD * block)


@helper
def _advance(column: _Column, code: int, first: int, last: int, rows: int) -> None:
    """From one column to the next. The names of the steps are Myers'."""
    equal = column.equal[code]
    # What D gained and lost in the row above. Row 0 stays 0, and a dropped row is taken to rise.
    gained = np.int64(1 if first else 0)
    lost = np.int64(0)
    for block in range(first, last + 1):
        pv, mv = column.rises[block], column.falls[block]
        xv = equal[block] | mv
        eq = equal[block] | lost
        xh = (((eq & pv) + pv) ^ pv) | eq
        ph = mv | ~(xh | pv)
        mh = pv & xh
        shifted = (ph << 1) | gained
        column.rises[block] = (mh << 1) | lost | ~(xv | shifted)
        column.falls[block] = shifted & xv
        last_row = min(WORD, rows - WORD * block) - 1
        gained, lost = (ph >> last_row) & 1, (mh >> last_row) & 1
        column.bottom[block] += gained - lost


@helper
def _fit(column: _Column, rows: int, letters: Array, allowed: int) -> int:
    final = (rows - 1) // WORD
    first, last = 0, min(final, allowed // WORD)
    for block in range(last + 1):
        _open_block(column, block, WORD * block, rows)
    best = min(rows, allowed + 1)
    for j in range(len(letters)):
        if last < final and column.bottom[last] < best:
            last += 1
            _open_block(column, last, column.bottom[last - 1], rows)
        _advance(column, letters[j], first, last, rows)
        if last == final:
            best = min(best, column.bottom[last])
        if j % PATIENCE:
            continue
        # No row of a block is further below its last than the block has rises.
        while last > first and column.bottom[last] - bit_count(column.rises[last]) >= best:
            last -= 1
        # Inner letters that outnumber the outer ones that are left must be deleted.
        surplus = rows - (len(letters) - 1 - j)
        while (
            first <= last and column.bottom[first] + surplus - min(WORD * (first + 1), rows) >= best
        ):
            first += 1
        if first > last or (first and column.bottom[last] - bit_count(column.rises[last]) >= best):
            break
    return best
