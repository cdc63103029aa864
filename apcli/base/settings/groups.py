"""All the groups of settings that a job can have."""

from apcli.base.settings.inputs import Measure, Reading
from apcli.base.settings.solving import Constraints, Iteration, Polishing, Preference, Resources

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
