import apcli
from apcli.base.settings import Constraints, Polishing
from apcli.base.settings.tasks import Quality, Threshold
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only
from apcli.cli.options import OWN, options_of


@define(
    "cover",
    options.INPUT,
    options_of(Threshold, OWN),
    options_of(Quality, OWN),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    only(options.POLISHING, "exact", "time_limit"),
    options.CLUSTERING_OUTPUT,
    options.RESOURCES + options.DASK,
    common="at_least within K coverage strand values sequences quality keep exact output report",
    examples=[
        "apcluster cover sample_data/strains.dist --within 0.05",
        "apcluster cover sample_data/strains.fasta --at-least 97 -o representatives.fasta",
    ],
)
def command(call: Call, input: str, polishing: Polishing, constraints: Constraints) -> None:
    """Find the fewest representatives within a threshold.

    Every item ends within the threshold of a representative, and the result says whether fewer
    could do. Thresholds are inclusive, and in the input's own units. FASTA is compared by percent
    identity, and features by plain distance. On an aligner's table, --at-least is the identity, and
    half of a member must be aligned.
    """
    from apcli.methods.steps.threshold import kind_of

    threshold = Threshold(**call.keywords_of(Threshold))
    result = apcli.cover(
        call.load(input, kind_of(threshold)),
        polishing=polishing,
        constraints=constraints,
        **call.keywords_of(Threshold, Quality),
        **call.context,
    )
    call.write(result)
