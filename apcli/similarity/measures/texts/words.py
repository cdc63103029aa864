"""Finding the pairs of texts that share enough words to be worth aligning.

The pigeonhole filter loses no pair. Cut a text into words of q letters, end to end. An edit spoils
one word at most, so any text that it fits within e edits holds all but e of them, and at least one
of any e + 1. A word with an unknown or ambiguous letter is not asked for. Each ambiguous letter of
the other text can hide one more word.

At a low identity, that needs words so short that every text holds them. Then longer, overlapping
words are counted, and a share of those that a close pair is expected to have is asked for. That
may lose pairs.

Words are hashed, and a collision only lets another pair through.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Flags, Ints, offsets
from apcli.base.native import helper, kernel

MOST_HASH_BITS = 22
HASH_BASE = 1_000_003
#: Candidates are handed over in batches of about this many.
BATCH = 1 << 16
#: A filter that may lose pairs asks for about this many of a text's words at most.
MOST_WORDS = 200
#: Looking a text up in a word's list costs as much as reading this many of its entries.
LOOKUP_COST = 16


class Texts(NamedTuple):
    """The n items; and after them their reverse complements, if both strands are searched."""

    #: Text j is `letters[starts[j] : starts[j + 1]]`, with 0 for an unknown or ambiguous letter.
    letters: Array
    starts: Ints
    #: The items that can be found, from the shortest. A place in this order is a rank.
    by_length: Ints
    #: For each item: the most edits allowed, and the ranks from and to which partners are sought.
    allowed: Ints
    first_rank: Ints
    stop_rank: Ints
    #: For each rank, the number of ambiguous letters.
    ambiguous: Ints

    def restricted(self, asking: Flags, sought: Flags) -> "Texts":
        """Only the asking items look for partners, and only the sought ones are found."""
        stays = sought[self.by_length]
        new_ranks = offsets(stays.astype(np.int64))
        return self._replace(
            by_length=self.by_length[stays],
            allowed=np.where(asking, self.allowed, -1),
            first_rank=new_ranks[self.first_rank],
            stop_rank=new_ranks[self.stop_rank],
            ambiguous=self.ambiguous[stays],
        )


class WordIndex(NamedTuple):
    texts: Texts
    #: The length of a word.
    q: int
    #: The share of its words that a text must find; 0 for the pigeonhole filter.
    share: float
    #: The ranks that hold a word are `holders[list_starts[hash] : list_starts[hash + 1]]`.
    list_starts: Ints
    holders: Array
    ambiguous_ranks: Ints

    @classmethod
    def of(cls, texts: Texts, q: int, share: float = 0.0) -> "WordIndex":
        size = int(np.diff(texts.starts)[texts.by_length].sum())
        lists = 1 << min(MOST_HASH_BITS, size.bit_length())
        machine.require(4 * size + 12 * lists, "the index of words", "Allow more memory")
        hashes = np.empty(int(np.diff(texts.starts).max()) + 1, dtype=np.int64)
        list_starts = np.zeros(lists + 1, dtype=np.int64)
        latest = np.full(lists, -1, dtype=np.int32)
        _file_words(texts, q, hashes, latest, list_starts, np.empty(0, dtype=np.int32))
        np.cumsum(list_starts, out=list_starts)
        holders = np.empty(list_starts[-1], dtype=np.int32)
        if len(holders):
            latest.fill(-1)
            _file_words(texts, q, hashes, latest, list_starts, holders)
        return cls(texts, q, share, list_starts, holders, np.flatnonzero(texts.ambiguous))

    def candidates(self, queries: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Batches of pairs: one of these texts, and another item that it may be close to."""
        n = len(self.texts.by_length)
        longest = int((self.texts.starts[queries + 1] - self.texts.starts[queries]).max(initial=0))
        hashes, begins, ends = np.empty((3, longest + 1), dtype=np.int64)
        tally = _Tally(
            hashes=hashes,
            begins=begins,
            ends=ends,
            found=np.zeros(n, dtype=np.int32),
            asked_by=np.full(n, -1, dtype=np.int32),
            alive=np.empty(n + 1, dtype=np.int32),
        )
        pairs = np.empty((2, BATCH + n), dtype=np.int64)
        size = np.zeros(1, dtype=np.int64)
        while len(queries):
            queries = queries[_find(self, queries, tally, pairs, size) :]
            if size[0]:
                yield pairs[0, : size[0]].copy(), pairs[1, : size[0]].copy()


class _Tally(NamedTuple):
    """Room for the work on one query."""

    #: For each of its words: the hash, and the part of `holders` that has its possible partners.
    hashes: Ints
    begins: Ints
    ends: Ints
    #: For each rank: how many of the words it holds, if it was last asked by this query.
    found: Array
    asked_by: Array
    #: The ranks that may still hold enough.
    alive: Array


@helper
def _hash_words(texts: Texts, text: int, q: int, step: int, lists: int, hashes: Ints) -> int:
    """The plain words of a text, each at least `step` letters after the last. Returns how many."""
    letters = texts.letters[texts.starts[text] : texts.starts[text + 1]]
    leaving = 1
    for _ in range(q):
        leaving = leaving * HASH_BASE & 0xFFFFFFFF
    count = code = 0
    next_end = q - 1
    for end in range(len(letters)):
        code = code * HASH_BASE + int(letters[end])
        if end >= q:
            code -= leaving * int(letters[end - q])
        code &= 0xFFFFFFFF
        if letters[end] == 0:
            next_end = max(next_end, end + q)
        if end >= next_end:
            hashes[count] = (code * 506_952_113 >> 20) & (lists - 1)
            count += 1
            next_end = end + step
    return count


@kernel
def _file_words(
    texts: Texts, q: int, hashes: Ints, latest: Array, list_starts: Ints, holders: Array
) -> int:
    """A counting sort. With no `holders` it counts; then it fills each list from its end."""
    for rank in range(len(texts.by_length) - 1, -1, -1):
        for j in range(_hash_words(texts, texts.by_length[rank], q, 1, len(latest), hashes)):
            word = hashes[j]
            if latest[word] == rank:
                continue
            latest[word] = rank
            if len(holders):
                list_starts[word] -= 1
                holders[list_starts[word]] = rank
            else:
                list_starts[word] += 1
    return 0


@helper
def _bisect(holders: Array, begin: int, end: int, rank: int) -> int:
    """The first place that has this rank or a higher one."""
    while begin < end:
        middle = (begin + end) >> 1
        if holders[middle] < rank:
            begin = middle + 1
        else:
            end = middle
    return begin


@helper
def _list_words(index: WordIndex, words: int, item: int, tally: _Tally) -> None:
    """Each word's possible partners, roughly from the shortest list to the longest."""
    for j in range(words):
        begin, end = index.list_starts[tally.hashes[j]], index.list_starts[tally.hashes[j] + 1]
        tally.begins[j] = _bisect(index.holders, begin, end, index.texts.first_rank[item])
        tally.ends[j] = _bisect(index.holders, tally.begins[j], end, index.texts.stop_rank[item])
    placed, size = 0, 4
    while placed < words:
        for j in range(placed, words):
            if tally.ends[j] - tally.begins[j] <= size:
                tally.begins[placed], tally.begins[j] = tally.begins[j], tally.begins[placed]
                tally.ends[placed], tally.ends[j] = tally.ends[j], tally.ends[placed]
                placed += 1
        size *= 2


@helper
def _admit(index: WordIndex, query: int, item: int, words: int, tally: _Tally) -> int:
    """Take as candidates the ranks that hold one of the first words, or could hide them."""
    alive = 0
    for j in range(len(index.ambiguous_ranks)):
        rank = index.ambiguous_ranks[j]
        if index.texts.first_rank[item] <= rank < index.texts.stop_rank[item]:
            tally.asked_by[rank], tally.found[rank], tally.alive[alive] = query, 0, rank
            alive += 1
    for j in range(words):
        for place in range(tally.begins[j], tally.ends[j]):
            rank = index.holders[place]
            is_new = tally.asked_by[rank] != query
            # Written without a branch, which would be guessed wrongly half the time.
            tally.alive[alive] = rank
            alive += 1 if is_new else 0
            tally.found[rank] = 1 if is_new else tally.found[rank] + 1
            tally.asked_by[rank] = query
    return alive


@helper
def _count_word(index: WordIndex, word: int, alive: int, tally: _Tally) -> None:
    begin, end = tally.begins[word], tally.ends[word]
    if end - begin < LOOKUP_COST * alive:
        for place in range(begin, end):
            tally.found[index.holders[place]] += 1
        return
    for j in range(alive):
        place = _bisect(index.holders, begin, end, tally.alive[j])
        if place < end and index.holders[place] == tally.alive[j]:
            tally.found[tally.alive[j]] += 1


@helper
def _prune(index: WordIndex, needed: int, alive: int, tally: _Tally) -> int:
    """Keep the ranks that may hold this many of the words so far."""
    kept = 0
    for j in range(alive):
        rank = tally.alive[j]
        tally.alive[kept] = rank
        kept += 1 if tally.found[rank] + index.texts.ambiguous[rank] >= needed else 0
    return kept


@helper
def _partners(index: WordIndex, query: int, item: int, tally: _Tally) -> int:
    """Leaves the candidates' ranks in `alive`, and returns their number."""
    texts = index.texts
    length = texts.starts[query + 1] - texts.starts[query]
    step = length // MOST_WORDS + 1 if index.share else index.q
    words = _hash_words(texts, query, index.q, step, len(index.list_starts) - 1, tally.hashes)
    may_lack = words - max(1, int(index.share * words)) if index.share else texts.allowed[item]
    if may_lack >= words or (may_lack < 0 and index.share):  # the words prove nothing
        alive = max(0, texts.stop_rank[item] - texts.first_rank[item])
        for j in range(alive):
            tally.alive[j] = texts.first_rank[item] + j
        return alive
    _list_words(index, words, item, tally)
    alive = _admit(index, query, item, may_lack + 1, tally)
    read = 0
    for word in range(may_lack + 1, words):
        _count_word(index, word, alive, tally)
        read += tally.ends[word] - tally.begins[word]
        if read >= alive:  # so pruning never takes longer than counting
            alive, read = _prune(index, word + 1 - may_lack, alive, tally), 0
    return _prune(index, words - may_lack, alive, tally)


@kernel
def _find(index: WordIndex, queries: Ints, tally: _Tally, pairs: Ints, size: Ints) -> int:
    """Returns how many queries were done before the batch was full."""
    size[0] = 0
    for line in range(len(queries)):
        query = queries[line]
        item = query % len(index.texts.allowed)
        if index.texts.allowed[item] < 0:
            continue
        for j in range(_partners(index, query, item, tally)):
            other = index.texts.by_length[tally.alive[j]]
            if other != item:
                pairs[0, size[0]], pairs[1, size[0]] = query, other
                size[0] += 1
        if size[0] >= BATCH:
            return line + 1
    return len(queries)
