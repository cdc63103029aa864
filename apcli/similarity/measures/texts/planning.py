"""Choosing the filter for a search: the one that loses no pair, wherever it pays.

Each is tried on a sample of the queries. Work is counted and not timed, so the choice repeats.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import spread
from apcli.similarity.measures.texts.aligned import OVERHEAD, STEPS_PER_SECOND, Aligned
from apcli.similarity.measures.texts.words import Texts, WordIndex

LONGEST_WORD = 16
#: Words for each edit that is allowed. More of them count better, and longer ones are rarer.
WORDS_PER_EDIT = 2.5
#: A filter that may lose pairs asks for this share of the words that random edits would leave.
LENIENCE = 0.6
#: It is used only in place of more work than this, and only if it is this many times quicker.
AFFORDABLE = 10 * STEPS_PER_SECOND
WORTHWHILE = 4
SAMPLED_QUERIES = 64


class SearchPlan(NamedTuple):
    words: WordIndex
    #: An estimate of the work of aligning all the candidates.
    steps: float

    @property
    def is_lossless(self) -> bool:
        return not self.words.share


def plan_search(source: Aligned, texts: Texts, may_lose: bool) -> SearchPlan:
    model = _Model.of(source, texts)
    lossless = _tried(source, WordIndex.of(texts, model.pigeonhole_word()))
    if not may_lose or lossless.steps <= AFFORDABLE:
        return lossless
    q = model.rare_word()
    lossy = _tried(source, WordIndex.of(texts, q, model.share_to_ask(q)))
    return lossy if WORTHWHILE * lossy.steps < lossless.steps else lossless


def _tried(source: Aligned, index: WordIndex) -> SearchPlan:
    by_length = np.argsort(source.lengths, kind="stable")
    asking = by_length[index.texts.allowed[by_length] >= 0]
    items = np.sort(asking[spread(len(asking), SAMPLED_QUERIES)])
    steps = float(OVERHEAD * source.lengths[items].sum())
    for queries, others in index.candidates(source.queries_of(items)):
        allowed = index.texts.allowed[queries % source.n]
        steps += float(source.steps(queries, others, allowed).sum())
    return SearchPlan(index, steps * len(asking) / max(len(items), 1))


class _Model(NamedTuple):
    """Texts of random letters, with random edits."""

    #: The edits that are allowed for each letter.
    edit_rate: float
    #: The chance that two letters are the same.
    coincidence: float
    #: The length of the text in which a letter is found, on average.
    length: float

    @classmethod
    def of(cls, source: Aligned, texts: Texts) -> "_Model":
        lengths = np.maximum(source.lengths, 1)
        rates = ((texts.allowed + 1) / lengths)[texts.allowed >= 0]
        counts = np.bincount(texts.letters[: 1 << 20], minlength=2)[1:]
        return cls(
            edit_rate=min(float(np.median(rates)), 0.99) if len(rates) else 0.99,
            coincidence=float(((counts / max(counts.sum(), 1)) ** 2).sum()),
            length=float(np.average(lengths, weights=lengths)),
        )

    def chance(self, q: int) -> float:
        """The probability that a text holds a given word by accident."""
        return float(-np.expm1(-self.length * self.coincidence**q))

    def pigeonhole_word(self) -> int:
        q = int(np.clip(1 / (WORDS_PER_EDIT * self.edit_rate), 1, LONGEST_WORD))
        while q < LONGEST_WORD:
            unspoiled = 1 - q * self.edit_rate
            if self.chance(q) < unspoiled / 4 or unspoiled - self.edit_rate < 0.1:
                break
            q += 1
        return q

    def share_to_ask(self, q: int) -> float:
        return LENIENCE * (1 - self.edit_rate) ** q

    def rare_word(self) -> int:
        """The shortest word of which far fewer are shared by accident than are asked for."""
        lengths = range(2, LONGEST_WORD)
        return next(
            (q for q in lengths if 6 * self.chance(q) <= self.share_to_ask(q)), LONGEST_WORD
        )
