"""`--where COLUMN>=NUMBER`. The text is parsed, and never evaluated."""

import operator
import re
from typing import NamedTuple

from apcli.base.errors import UsageError

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
CONDITION = re.compile(
    r"(?P<column>[^<>=!]+)(?P<comparison>[<>]=?|[=!]=)"
    r"\s*(?P<number>[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)\s*",
    re.ASCII,
)


class Condition(NamedTuple):
    #: A name, or a position from 1.
    column: str
    comparison: str
    number: float


def parse_condition(text: str) -> Condition:
    match = CONDITION.fullmatch(text)
    if not match or not match["column"].strip():
        raise UsageError(
            f"--where must be a column, one of {' '.join(COMPARISONS)} and a number, "
            f"as in --where 'evalue<=1e-10' with the quotes, not {text!r}. "
            "For two conditions, give it twice"
        )
    return Condition(match["column"].strip(), match["comparison"], float(match["number"]))
