"""All the groups of settings that a job can have, and the check of a command's options."""

from typing import TYPE_CHECKING

from apcli.base.settings.combinations import refuse_conflicts
from apcli.base.settings.declaring import declared_fields
from apcli.base.settings.inputs import Measure, Reading
from apcli.base.settings.records import Json
from apcli.base.settings.solving import Constraints, Iteration, Polishing, Preference, Resources
from apcli.base.settings.tasks import (
    Budget,
    Grid,
    Quality,
    Resampling,
    Sampling,
    Scoring,
    Sizes,
    Target,
    Threshold,
    counts_in,
)

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Settings = Reading | Measure | Preference | Iteration | Polishing | Constraints | Resources
#: Each class of settings, by the name of the parameter that takes it.
GROUPS: dict[str, type[Settings]] = {
    "reading": Reading,
    "measure": Measure,
    "preference": Preference,
    "iteration": Iteration,
    "polishing": Polishing,
    "constraints": Constraints,
    "resources": Resources,
}
#: The groups that each command has, beside those for reading, measuring and resources.
COMMAND_GROUPS: dict[str, tuple[type["DataclassInstance"], ...]] = {
    "run": (Preference, Quality, Constraints, Iteration, Polishing, Resampling, Scoring, Sizes),
    "k": (Target, Constraints, Iteration, Polishing, Resampling, Scoring, Sizes),
    "cover": (Threshold, Quality, Constraints, Polishing),
    "leveraged": (Sampling, Preference, Iteration),
    "portfolio": (Budget, Iteration, Polishing),
    "scan": (Grid, Iteration),
}


def check_options(command: str, given: Json) -> None:
    """Refuse what is out of range or in conflict, whatever the input. None is the default."""
    kinds: list[type[DataclassInstance]] = [Measure, *COMMAND_GROUPS.get(command, ())]
    groups = {kind: _group_of(kind, given) for kind in kinds}
    options = {name: value for group in groups.values() for name, value in vars(group).items()}
    sizes, polishing = groups.get(Sizes), groups.get(Polishing)
    if isinstance(sizes, Sizes) and isinstance(polishing, Polishing):
        options["has_size_limits"] = sizes.are_given
        options["is_polished"] = polishing.wanted(command == "k" or sizes.are_given)
    if command == "k" and given.get("K") is not None:
        counts_in(given["K"])
    refuse_conflicts(options | {"command": command})


def _group_of(kind: type["DataclassInstance"], given: Json) -> "DataclassInstance":
    names = (field.name for field, _ in declared_fields(kind))
    return kind(**{name: given[name] for name in names if given.get(name) is not None})
