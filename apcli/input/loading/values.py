"""What stored numbers mean. Distances that are taken for similarities give plausible garbage."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.errors import UsageError
from apcli.base.settings import Measure
from apcli.input.readers.rules import Question
from apcli.input.tables.request import LoadRequest
from apcli.similarity.rows.meaning import Meaning

ANSWERS = "Say what they are with --values distance, --values similarity or --values evalue"
#: In single precision, an item's distance from itself can come out as this share of a usual one.
ROUNDING = 0.02
DISTANCE_NAME = re.compile(r"(^|[^a-z])m?dist(ances?|s|mat(rix)?)?([^a-z]|$)", re.IGNORECASE)


@dataclass
class Numbers:
    #: What the format says, if anything; "unknown" if it is used both ways.
    defined: str | None
    #: Some or all of the values between different items, and of items with themselves.
    links: Floats
    own: Floats
    is_symmetric: bool
    request: LoadRequest

    @cached_property
    def usual(self) -> float:
        """A typical link, if they could be distances; else 0."""
        links = self.links[:: len(self.links) // 100_000 + 1]
        positive = links[(links > 0) & (links < np.inf)]
        if not len(positive) or (self.links < -1e-6 * positive.max()).any():
            return 0.0
        return float(np.median(positive))


def given(numbers: Numbers) -> str | None:
    """It was given."""
    return numbers.request.reading.values


def known_format(numbers: Numbers) -> str | None:
    """The format says so."""
    if numbers.defined == "unknown" and not numbers.request.presumed_values:
        numbers.request.fail(
            f"does not say whether larger numbers mean more alike or less. {ANSWERS}"
        )
    return None if numbers.defined == "unknown" else numbers.defined


def threshold_given(numbers: Numbers) -> str | None:
    """They could be distances, and the threshold is one."""
    request, own = numbers.request, numbers.own
    if not request.presumed_values:
        return None
    is_named_so = bool(request.path and DISTANCE_NAME.search(request.path.name))
    by_diagonal = (np.abs(own) <= ROUNDING * numbers.usual).all() and (len(own) or is_named_so)
    is_likely = numbers.defined == "unknown" or (numbers.usual and by_diagonal)
    return request.presumed_values if is_likely else None


def negative_values(numbers: Numbers) -> str | None:
    """Some values are negative, or none is positive, so they are not distances."""
    return None if numbers.usual else "similarity"


def diagonal(numbers: Numbers) -> str | None:
    """Items are not least like themselves."""
    own, request = numbers.own, numbers.request
    if not len(own):
        return None
    if numbers.is_symmetric and (np.abs(own) <= ROUNDING * numbers.usual).all():
        if np.mean(numbers.links == 0) > 0.5 and len(numbers.links) > len(own):
            request.fail(
                "has 0 on its diagonal, as distances do, and mostly 0 elsewhere, as a network "
                "does. For a network, give --values similarity; or else give --values distance"
            )
        request.fail(
            "looks like distances: no number is negative, and each item is about 0 from itself. "
            + ANSWERS
        )
    lowest = np.quantile(numbers.links[np.isfinite(numbers.links)][:100_000], 0.02)
    if np.mean(own <= lowest) >= 0.9 and own.max() < numbers.usual:
        kind = request.findings.decisions.get("kind")
        is_only_square = kind is not None and kind["rule"] == "squareness"
        request.warn(
            "is taken as similarities, but each item is about least like itself. "
            "If they are distances, give --values distance; if not, --values similarity"
            + "; or, if its columns are features, --kind features"
            * is_only_square
        )
    return "similarity"


def file_name(numbers: Numbers) -> str:
    """Nothing speaks for distances: there is no diagonal, and the file's name does not say so."""
    request = numbers.request
    if request.path and DISTANCE_NAME.search(request.path.name):
        request.fail(f"is named like distances, and has no diagonal to tell by. {ANSWERS}")
    if numbers.is_symmetric:
        request.note("larger numbers are taken as more alike; if not, give --values distance")
    return "similarity"


MEANING = Question(
    "values",
    "--values",
    (given, known_format, threshold_given, negative_values, diagonal, file_name),
)


def decide_meaning(
    defined: str | None,
    links: Floats,
    own: Floats,
    symmetric: bool,
    request: LoadRequest,
    measure: Measure,
) -> Meaning:
    numbers = Numbers(
        defined=defined,
        links=links,
        own=own[np.isfinite(own)],
        is_symmetric=symmetric,
        request=request,
    )
    values = MEANING.decide(numbers, request.findings)
    if measure.r is not None and values != "distance":
        raise UsageError(
            f"--r is a power of distances, but {request.name} is taken as {values} values"
        )
    if measure.unsigned and values != "similarity":
        raise UsageError(
            f"--unsigned is for similarities, but {request.name} is taken as {values} values"
        )
    if measure.unsigned:
        request.note("taking absolute values, for --unsigned")
    meaning = Meaning(values, measure.r or 1.0, unsigned=bool(measure.unsigned))
    return meaning.uncapped() if request.threshold else meaning
