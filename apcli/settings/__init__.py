"""Every option of a job, as typed and checked groups."""

from apcli.settings.groups import (
    GROUPS,
    Constraints,
    Iteration,
    Measure,
    MeasureFunction,
    PathLike,
    Polishing,
    Preference,
    Reading,
    Resources,
    Settings,
)

__all__ = [
    "GROUPS",
    "Constraints",
    "Iteration",
    "Measure",
    "MeasureFunction",
    "PathLike",
    "Polishing",
    "Preference",
    "Reading",
    "Resources",
    "Settings",
]
