import apcli
from apcli.base.settings import Constraints, Polishing
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only
from apcli.cli.options import OWN
from apcli.output.writers.formats import CLUSTERING_FORMATS


@define(
    "cover",
    options.INPUT,
    OWN.value("--within", float, "D", "The largest distance or E-value from a representative."),
    OWN.value("--at-least", float, "S", "The least similarity or identity to a representative."),
    OWN.value("--K -K K", int, "N", "With no threshold: find the tightest that N allow."),
    OWN.flag("--apart", "Allow no two representatives within the threshold of each other."),
    OWN.value(
        "--quality",
        options.PATH,
        "FILE|length",
        "A number for each item, in order or by id; a CheckM table; or the sequences' lengths. "
        "Higher ones are preferred.",
        brief="Prefer high qualities: a file of them, or length.",
    ),
    OWN.value("--quality-column", str, "NAME|N", "The column of that file."),
    OWN.value(
        "--quality-slack",
        float,
        "X",
        "A representative's quality is at most X below each member's. With 0, it is the best.",
    ),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    only(options.POLISHING, "exact", "time_limit"),
    [*options.output(CLUSTERING_FORMATS), options.REPORT, *options.NAMING],
    options.RESOURCES + options.DASK,
    common="at_least within K coverage strand values sequences quality keep exact output report",
    examples=[
        "apcluster cover sample_data/strains.dist --within 0.05",
        "apcluster cover sample_data/strains.fasta --at-least 97 -o representatives.fasta",
    ],
)
def command(
    call: Call,
    input: str,
    within: float | None,
    at_least: float | None,
    K: int | None,
    apart: bool,
    quality: str | None,
    quality_column: str | None,
    quality_slack: float | None,
    polishing: Polishing,
    constraints: Constraints,
) -> None:
    """Find the fewest representatives within a threshold.

    Every item ends within the threshold of a representative, and the result says whether fewer
    could do. Thresholds are inclusive, and in the input's own units. FASTA is compared by percent
    identity, and features by plain distance. On an aligner's table, --at-least is the identity, and
    half of a member must be aligned.
    """
    from apcli.methods.steps.threshold import Threshold

    threshold = Threshold(within, at_least, K, apart)
    result = apcli.cover(
        call.load(input, threshold.kind),
        within=within,
        at_least=at_least,
        K=K,
        apart=apart,
        quality=quality,
        quality_column=quality_column,
        quality_slack=quality_slack,
        polishing=polishing,
        constraints=constraints,
        **call.context,
    )
    call.write(result)
