"""The question about distances: taken for similarities, they give plausible garbage."""

import numpy as np

from apcli.arrays import Floats
from apcli.readers.content import Request
from apcli.similarity.meaning import Meaning

ANSWERS = "Say what they are with --values distance, --values similarity or --values evalue"


def decide_meaning(
    defined: str | None,
    links: Floats,
    own: Floats,
    symmetric: bool,
    request: Request,
    r: float | None,
) -> Meaning:
    """What the user says, else what the format defines, else similarity unless that is doubtful."""
    values = request.reading.values or defined
    if values == "unknown":
        request.fail(f"does not say whether larger numbers mean more alike or less. {ANSWERS}")
    if values is None:
        own = own[np.isfinite(own)]
        top = np.fmax.reduce(links, initial=0, where=links < np.inf)
        if symmetric and top > 0 and not (links < -1e-6 * top).any():
            if len(own) and (np.abs(own) <= 1e-6 * top).all():
                request.fail(
                    "looks like distances: no number is negative, and each item is 0 from itself. "
                    + ANSWERS
                )
            if not len(own):
                request.note(
                    "larger numbers are taken as more alike; if not, give --values distance"
                )
    return Meaning(values or "similarity", r or 1.0)
