"""Percent identity of the shorter sequence, fitted anywhere inside the longer.

Unknown letters do not count towards a length. In the shorter sequence they match anything, and in
the longer nothing. Of two sequences of one length, each is tried inside the other.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Flags, Floats, Ints
from apcli.similarity.measures.texts.aligned import OVERHEAD, Aligned, most_edits
from apcli.similarity.measures.texts.letters import (
    NO_GAPS,
    UNKNOWN,
    Alphabet,
    alphabet_of,
    as_bytes,
    count_in_each,
    reverse_complement,
)
from apcli.similarity.measures.texts.myers import CodedSequences, fewest_edits
from apcli.similarity.measures.texts.words import Texts
from apcli.similarity.rows.source import Fill


class Coverage(NamedTuple):
    """k covers 100 x length(k) / length(i) percent of i."""

    percent: float = 0.0
    is_mutual: bool = False


class Semiglobal(Aligned):
    def __init__(
        self, texts: Array, coverage: Coverage, both_strands: bool, alphabet: Alphabet | None = None
    ) -> None:
        cleaned = [text.upper().translate(NO_GAPS).removesuffix("*") for text in texts]
        self.n = len(texts)
        self.texts = np.array(cleaned, dtype=object)
        self.coverage = coverage
        self.both_strands = both_strands
        self.symmetric = coverage.is_mutual or not coverage.percent
        self.alphabet = alphabet or alphabet_of(cleaned)
        if both_strands:
            cleaned += [reverse_complement(text) for text in cleaned]
        letters, starts = as_bytes(cleaned)
        self._coded = CodedSequences(self.alphabet.codes[letters], starts, self.alphabet.matches)
        #: With the unknown letters.
        self._spans = np.diff(starts)
        unknown = count_in_each(self._coded.letters == UNKNOWN, starts)
        self.lengths = (self._spans - unknown)[: self.n]

    def among(self, items: Ints) -> "Semiglobal":
        return Semiglobal(self.texts[items], self.coverage, self.both_strands, self.alphabet)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(self.n) if columns is None else columns

        def fill(rows: Ints, out: Floats) -> None:
            members, exemplars = np.repeat(rows, len(items)), np.tile(items, len(rows))
            out[...] = self.values_at(members, exemplars).reshape(out.shape)

        return fill

    def values_at(self, rows: Ints, columns: Ints) -> Floats:
        values = np.full(len(rows), -np.inf)
        is_link = self.may_stand_for(rows, columns)
        for inner, outer in ((rows, columns), (columns, rows)):
            pairs = np.flatnonzero(is_link & (self.lengths[inner] <= self.lengths[outer]))
            pairs = pairs[np.argsort(inner[pairs], kind="stable")]
            values[pairs] = np.maximum(values[pairs], self._best_fits(inner[pairs], outer[pairs]))
        return values

    def diagonal(self) -> Floats:
        return np.full(self.n, 100.0)

    def may_stand_for(self, members: Ints, exemplars: Ints) -> Flags:
        ours, theirs = self.lengths[members], self.lengths[exemplars]
        shorter = np.minimum(ours, theirs)
        whole = np.maximum(ours, theirs) if self.coverage.is_mutual else ours
        return (shorter > 0) & (100 * shorter / np.maximum(whole, 1) >= self.coverage.percent)

    def texts_to_search(self, lower: float) -> Texts:
        """Each pair is found from its shorter sequence."""
        letters, starts, _ = self._coded
        plain = np.where(self.alphabet.is_plain, np.arange(len(self.alphabet.is_plain)), 0)
        plain_letters = plain.astype(np.uint8)[letters]
        ambiguous = count_in_each(plain_letters != letters, starts)
        by_length = np.argsort(self.lengths, kind="stable")
        ordered = self.lengths[by_length]
        longest = np.full(self.n, ordered[-1])
        if self.coverage.is_mutual:
            longest = np.ceil(100 * self.lengths / self.coverage.percent)
        allowed = most_edits(self.lengths, lower) if lower >= 0 else self._spans[: self.n]
        return Texts(
            letters=plain_letters,
            starts=starts,
            by_length=by_length,
            allowed=np.where(self.lengths > 0, allowed, -1),
            first_rank=np.searchsorted(ordered, self.lengths),
            stop_rank=np.searchsorted(ordered, longest, side="right"),
            ambiguous=ambiguous[by_length],
        )

    def compare(self, queries: Ints, others: Ints, allowed: Ints) -> Floats:
        edits = fewest_edits(self._coded, queries, others, allowed)
        lengths = self.lengths[queries % self.n]
        # Unknown letters that hang over an end are edits too, so there can be more than letters.
        identities = 100.0 * np.maximum(lengths - edits, 0) / lengths
        return np.where(edits <= allowed, identities, -np.inf)

    def steps(self, queries: Ints, others: Ints, allowed: Ints) -> Floats:
        inner, outer = self._spans[queries], self._spans[others]
        band = np.minimum(inner, 2 * allowed + np.abs(outer - inner) / 2)
        return OVERHEAD + outer * (1 + band / 64)

    def _best_fits(self, inner: Ints, outer: Ints) -> Floats:
        allowed = self._spans[inner]
        fits = self.compare_in_lots(inner, outer, allowed)
        if self.both_strands:
            np.maximum(fits, self.compare_in_lots(inner + self.n, outer, allowed), out=fits)
        return fits
