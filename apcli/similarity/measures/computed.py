"""The source that works out a built-in measure's rows from features."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import cast

import numpy as np

from apcli.base.arrays import DenseOrSparse, Floats, Ints, spread
from apcli.base.settings import Measure
from apcli.similarity.measures.builtin import formula_of
from apcli.similarity.measures.held import HeldMatrix
from apcli.similarity.measures.reductions import ScatteredTerm, is_held, is_wide
from apcli.similarity.measures.screening.approximation import Approximation
from apcli.similarity.measures.screening.excess import can_estimate, estimate_excess
from apcli.similarity.measures.screening.screen import Screening
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.meaning import without_holes
from apcli.similarity.rows.source import Block, Dense, Fill, Need, Similarity

#: Shorter rows, in columns or in columns times features, are quicker to compute in full.
SCREENED_COLUMNS = 128
SCREENED_STEPS = 30_000
#: Copies are looked for only if this many rows hold at least so many.
SAMPLED_FOR_COPIES, LEAST_SAMPLED_COPIES = 1024, 4
#: Of a wide table, fewer rows are sampled.
SAMPLED_CELLS = 1 << 19


class Computed(Dense):
    """Similarities worked out from the items' data as they are needed."""

    symmetric = portable = True
    data: DenseOrSparse

    def __init__(self, data: DenseOrSparse, measure: Measure) -> None:
        self.data = data
        self.measure = measure
        self.n = data.shape[0]
        self.formula = formula_of(data, measure)
        #: Whether there is one never depends on the memory, since it turns the screen off.
        is_kept = self.formula.is_slow or is_held(data)
        self._held = HeldMatrix(self.n, self._compute_against) if is_kept else None

    def __reduce__(self) -> tuple[object, ...]:
        return Computed, (self.data, self.measure)

    def against(self, columns: Ints | None) -> Fill:
        return self._held.against(columns) if self._held else self._compute_against(columns)

    def _compute_against(self, columns: Ints | None) -> Fill:
        term_fills = cache(lambda: [term.against(columns) for term in self.formula.terms])
        combine = self.formula.combine

        def fill(rows: Ints, out: Floats) -> None:
            fills = term_fills()
            terms = [out] + [np.empty_like(out) for _ in fills[1:]]
            for fill_term, term in zip(fills, terms, strict=True):
                fill_term(rows, term)
            if combine:
                with np.errstate(all="ignore"):
                    out[...] = combine(*terms)
            if combine or self.formula.undefined is not None:
                without_holes(out)

        return fill

    def among(self, items: Ints) -> "Computed":
        """The items may be in any order."""
        return Computed(self.data[items], self.measure)

    def expect(self, pairs: int) -> None:
        if self._held:
            self._held.expect(pairs)

    def kept_among(self, items: Ints) -> Similarity:
        is_slow = self.formula.is_slow or is_wide(self.data)
        return Similarity.among(self, items) if is_slow else self.among(items)

    def originals(self) -> Ints | None:
        return self._originals

    @cached_property
    def _originals(self) -> Ints | None:
        affordable = SAMPLED_CELLS * self.n // max(self.data.size, 1)
        sampled = spread(self.n, min(SAMPLED_FOR_COPIES, max(affordable, 64)))
        if len(set(map(self._fingerprint, sampled))) > len(sampled) - LEAST_SAMPLED_COPIES:
            return None
        firsts: dict[bytes, int] = {}
        originals = [firsts.setdefault(self._fingerprint(item), item) for item in range(self.n)]
        return np.where(self.diagonal() > -np.inf, originals, np.arange(self.n))

    def _fingerprint(self, item: int) -> bytes:
        if isinstance(self.data, np.ndarray):
            cells = self.data[item : item + 1]
            row = repr(cells.tolist()).encode() if cells.dtype == object else cells.tobytes()
        else:
            span = slice(*self.data.indptr[item : item + 2])
            row = self.data.indices[span].tobytes() + self.data.data[span].tobytes()
        return hashlib.blake2b(row, digest_size=16).digest()

    def screens(self, columns: Ints | None = None) -> bool:
        if self.formula.form is None or self._held:
            return False
        count = self.n if columns is None else len(columns)
        steps = count * self.formula.form.vectors.shape[1]
        return count >= SCREENED_COLUMNS and steps >= SCREENED_STEPS and self.approximation.is_sound

    def sifted(
        self,
        rows: Ints,
        columns: Ints | None,
        need: Need | None,
        counts: BracketCounts | None = None,
    ) -> Iterator[Block]:
        if not len(rows) or not self.screens(columns):
            return super().sifted(rows, columns, need, counts)
        columns = None if columns is None or len(columns) == self.n else columns
        return Screening(self, self.approximation, self.of_pairs, columns).blocks(
            rows, need, counts
        )

    def excess(self, rows: Ints, columns: Ints | None, levels: Floats, rough: bool) -> Floats:
        if (
            rough
            and not self._held
            and self.formula.form
            and can_estimate(self.measure)
            and self.approximation.is_sound
        ):
            return estimate_excess(self.approximation, self.measure, rows, columns, levels)
        return super().excess(rows, columns, levels, rough)

    @cached_property
    def approximation(self) -> Approximation:
        assert self.formula.form is not None
        return Approximation(self.formula.form, self.formula.undefined)

    def single_pairs(self) -> Callable[[Ints, Ints], Floats] | None:
        return self.of_pairs if self.screens() else None

    def of_pairs(self, rows: Ints, columns: Ints) -> Floats:
        """For a measure with an approximation: the similarity of each row to its own column."""
        terms = [cast(ScatteredTerm, term).pairs(rows, columns) for term in self.formula.terms]
        if self.formula.combine is None:
            return terms[0]
        with np.errstate(all="ignore"):
            return without_holes(self.formula.combine(*terms))
