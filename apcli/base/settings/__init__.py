"""Every option of a job, as typed and checked groups."""

from apcli.base.settings.groups import GROUPS, Settings
from apcli.base.settings.inputs import Measure, MeasureFunction, PathLike, Reading
from apcli.base.settings.solving import Constraints, Iteration, Polishing, Preference, Resources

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
