"""From stored numbers to similarities: `--values` and `--symmetrize`."""

from dataclasses import dataclass, replace

import numpy as np

from apcli.base.arrays import Floats

#: Search tools write 0 for their best hits, which needs a finite similarity.
EVALUE_CAP = 200.0
#: For a threshold, 0 must be better than any other E-value, and the least float is 5e-324.
EVALUE_OF_ZERO = 324.0
#: Sums of n such values, and their squares, must stay finite.
LARGEST_SIMILARITY = 1e150
#: A number this many times the size of the next one, and of 1, is taken for a filler.
FILLER_JUMP = 1e6


@dataclass(frozen=True)
class Meaning:
    """What a file's numbers stand for."""

    values: str = "similarity"
    r: float = 1.0
    evalue_cap: float = EVALUE_CAP
    #: Whether a similarity counts by its size, as a correlation may.
    unsigned: bool = False

    def uncapped(self) -> "Meaning":
        return replace(self, evalue_cap=EVALUE_OF_ZERO)

    def faults(self, numbers: Floats) -> tuple[Floats, str] | None:
        """Where the numbers cannot mean this, and why."""
        if self.values == "similarity":
            if np.fmax.reduce(numbers, axis=None, initial=0) > LARGEST_SIMILARITY:
                return np.argwhere(numbers > LARGEST_SIMILARITY)[
                    0
                ], "which is too large for a similarity"
        elif np.fmin.reduce(numbers, axis=None, initial=0) < 0:
            # Rounding leaves distances such as 1 - correlation a hair below zero.
            negative = np.argwhere((numbers < -1e-6) & (numbers > -np.inf))
            if len(negative):
                return negative[0], f"which is negative, so --values {self.values} does not fit"
        return None

    def convert(self, numbers: Floats) -> Floats:
        """Turn numbers into similarities in place, with -inf for those that are missing."""
        if self.values != "similarity":
            numbers[numbers == -np.inf] = np.nan
            np.maximum(numbers, 0, out=numbers)
            with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
                if self.values == "evalue":
                    np.maximum(np.log10(numbers), -self.evalue_cap, out=numbers)
                elif self.r != 1:
                    numbers **= self.r
            np.subtract(0.0, numbers, out=numbers)
        numbers = without_holes(numbers)
        return np.abs(numbers, out=numbers, where=numbers > -np.inf) if self.unsigned else numbers

    def as_stored(self, similarity: float) -> float:
        """The number that gives this similarity."""
        if self.values == "similarity":
            return similarity + 0.0
        value = 10**-similarity if self.values == "evalue" else max(-similarity, 0) ** (1 / self.r)
        return float(f"{value:.13g}") + 0.0  # less what a power or a logarithm rounded


def units_of(sim: object, values: str | None, r: float | None) -> Meaning:
    """What users think of the similarities of this measure, or of these stored values, as."""
    if sim in ("negDistMat", "levenshtein", "differences", "rmsd"):
        return Meaning("distance", r or 1.0)
    return Meaning(values or "similarity", r or 1.0)


def without_holes(values: Floats) -> Floats:
    """Replace NaN, and the huge negatives that people write for minus infinity, by -inf."""
    if not values.min(initial=0) >= -LARGEST_SIMILARITY:
        values[~(values >= -LARGEST_SIMILARITY)] = -np.inf
    return values


def filler_size(values: Floats) -> float:
    """The size from which these values dwarf the others, as -1e15 for "no link" does; else inf."""
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    jumps = np.flatnonzero(sizes[1:] > FILLER_JUMP * np.maximum(sizes[:-1], 1))
    return float(sizes[jumps[0] + 1]) if len(jumps) else np.inf


def joined(how: str, forward: Floats, backward: Floats) -> Floats:
    """s with its transpose. A one-way link survives `max` and `mean`, but not `sum` or `min`."""
    if how == "sum":
        return forward + backward
    if how == "min":
        return np.minimum(forward, backward)
    best = np.maximum(forward, backward)
    if how == "max":
        return best
    mean = (forward + backward) / 2
    return np.where(mean > -np.inf, mean, best)
