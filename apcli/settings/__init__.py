"""Every option of a job, as typed and checked groups."""

from apcli.settings.groups import GROUPS, Settings
from apcli.settings.inputs import Measure, MeasureFunction, PathLike, Reading
from apcli.settings.solving import Constraints, Iteration, Polishing, Preference, Resources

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
