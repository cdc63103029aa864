import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.settings import Constraints, Polishing
from apcli.writers.formats import CLUSTERING_FORMATS


@define(
    "cover",
    options.INPUT,
    OWN.value("--within", float, "D", "The largest distance or E-value from a representative."),
    OWN.value("--at-least", float, "S", "The least similarity to a representative."),
    OWN.value("--K -K K", int, "N", "With no threshold: find the tightest that N allow."),
    OWN.flag("--apart", "Allow no two representatives within the threshold of each other."),
    OWN.value(
        "--quality",
        options.PATH,
        "FILE",
        "A number for each item, in order or by id, or a CheckM table. Higher ones are preferred.",
    ),
    OWN.value("--quality-column", str, "NAME|N", "The column of that file."),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    options.only(options.POLISHING, "exact", "time_limit"),
    [*options.output(CLUSTERING_FORMATS), options.REPORT, options.SEQUENCES, *options.NAMING],
    options.RESOURCES + options.DASK,
    examples=[
        "apcluster cover sample_data/strains.fasta --at-least 97 -o representatives.fasta",
        "apcluster cover sample_data/strains.dist --within 0.05",
    ],
)
def command(call: Call) -> None:
    """Find the fewest representatives within a threshold.

    Every item ends within the threshold of a representative, and the result says whether fewer
    could do. Thresholds are inclusive, and in the input's own units. FASTA is compared by percent
    identity, and features by plain distance.
    """
    from apcli.steps.threshold import Threshold

    threshold = call.settings(Threshold)
    given = call.given("within", "at_least", "K", "apart", "quality", "quality_column")
    given |= {"polishing": call.settings(Polishing), "constraints": call.settings(Constraints)}
    call.write(apcli.cover(call.dataset(threshold=threshold.values), **given, **call.context))
