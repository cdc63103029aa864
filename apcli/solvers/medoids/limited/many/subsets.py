"""A candidate's best rows, as `limited.bound` has them, for the kernels."""

from apcli.base.arrays import Floats
from apcli.base.native import helper


@helper
def best_subset(values: Floats, count: int, least: int, most: int) -> tuple[float, float]:
    """Of the first `count` values, which are reordered: that subset's sum, and its threshold."""
    positives = 0
    for j in range(count):  # the positive ones come first
        value = values[j]
        values[j] = values[positives]
        values[positives] = value
        positives += value > 0
    threshold = 0.0
    if positives > most:
        count = positives
        threshold = _ranked(values, 0, count, max(most, 1) - 1)
    elif positives < least and positives < count:
        threshold = _ranked(values, positives, count, min(least, count) - 1)
    else:
        count = positives
    total = threshold * (most if threshold > 0 else least)
    for j in range(count):
        total += max(values[j] - threshold, 0.0)
    return total, threshold


@helper
def _ranked(values: Floats, start: int, stop: int, place: int) -> float:
    """The value that would be at this place, if that stretch were sorted from the highest."""
    while stop - start > 1:
        pivot = values[(start + stop) // 2]
        higher = start
        for j in range(start, stop):
            value = values[j]
            values[j] = values[higher]
            values[higher] = value
            higher += value > pivot
        if place < higher:
            stop = higher
            continue
        start = higher
        for j in range(higher, stop):
            value = values[j]
            values[j] = values[start]
            values[start] = value
            start += value >= pivot
        if place < start:
            return pivot
    return values[place]
