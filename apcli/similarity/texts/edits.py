"""Measures from the edit distance of two sequences or words."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from apcli.arrays import Array, Floats, Ints
from apcli.rows.source import Dense, Fill
from apcli.similarity.texts.kmers import NO_GAPS
from apcli.similarity.texts.pieces import PieceIndex


class Edits(Dense):
    """Percent identity, which ignores case and gaps; or minus the edit distance."""

    symmetric = portable = True

    def __init__(self, texts: Array, is_identity: bool) -> None:
        cleaned = (text.upper().translate(NO_GAPS) if is_identity else text for text in texts)
        self.texts = np.array(list(cleaned), dtype=object)
        self.lengths = np.array([len(text) for text in self.texts])
        self.n = len(texts)
        self.is_identity = is_identity

    def against(self, columns: Ints | None) -> Fill:
        from rapidfuzz.distance import Levenshtein
        from rapidfuzz.process import cdist

        items = slice(None) if columns is None else columns
        others = self.texts[items].tolist()

        def fill(rows: Ints, out: Floats) -> None:
            edits = cdist(self.texts[rows].tolist(), others, scorer=Levenshtein.distance)
            out[...] = self._values(
                edits, np.maximum(self.lengths[rows, None], self.lengths[items])
            )

        return fill

    def diagonal(self) -> Floats:
        return np.full(self.n, 100.0 * self.is_identity)

    @cached_property
    def first_copies(self) -> Ints:
        """For each item, the first one with the same text."""
        firsts: dict[str, int] = {}
        return np.array([firsts.setdefault(text, item) for item, text in enumerate(self.texts)])

    def index_for(self, lower: float) -> PieceIndex:
        """What finds the pairs above this similarity without trying them all."""
        most = self.lengths * (100 - lower) / 100 if self.is_identity else np.full(self.n, -lower)
        allowed = np.clip(np.floor(most + 1e-9), -1, self.lengths).astype(np.int64)
        return PieceIndex.of(self.texts, self.lengths, allowed)

    def pairs_above(
        self, lower: float, index: PieceIndex, rows: Ints
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Each such pair once, from its shorter item, if that is among these rows."""
        from rapidfuzz.distance import Levenshtein
        from rapidfuzz.process import cpdist

        for shorter, longer in index.candidates(rows):
            sides = self.texts[shorter].tolist(), self.texts[longer].tolist()
            most = int(index.allowed[longer].max())
            edits = cpdist(*sides, scorer=Levenshtein.distance, score_cutoff=most)
            values = self._values(edits, self.lengths[longer])
            kept = (values > lower) & (edits <= most)
            yield shorter[kept], longer[kept], values[kept]

    def _values(self, edits: Array, longer: Ints) -> Floats:
        if not self.is_identity:
            return 0.0 - edits
        longer = np.maximum(longer, 1)
        return 100.0 * (longer - edits) / longer  # one rounding, so that 97 of 100 is 97
