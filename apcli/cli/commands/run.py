import apcli
from apcli.base.settings import Constraints, Iteration, Polishing, Preference
from apcli.base.settings.tasks import Quality, Resampling, Scoring, Sizes
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import without
from apcli.cli.options import OWN, options_of


@define(
    "run",
    options.INPUT,
    options.PREFERENCE,
    without(options_of(Quality, OWN), "quality_slack"),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    without(options.SIZES, "outliers"),
    options.ITERATION,
    options.POLISHING,
    options.VALIDATION,
    options.CLUSTERING_OUTPUT,
    options.RESOURCES + options.DASK,
    common="q p values transpose sim method standardize polish stability output report",
    examples=[
        "apcluster run sample_data/sim.npy --q 0.5",
        "apcluster run sample_data/iris.csv --sim corSimMat --polish -o labels.csv",
    ],
)
def command(
    call: Call,
    input: str,
    preference: Preference,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
) -> None:
    """Cluster by affinity propagation.

    INPUT is a similarity matrix, a list of pairs, a table of features or FASTA, in any supported
    format; "-" or nothing reads standard input. The preference decides how many clusters there are.
    """
    result = apcli.run(
        call.load(input),
        preference=preference,
        iteration=iteration,
        polishing=polishing,
        constraints=constraints,
        **call.keywords_of(Quality, Resampling, Scoring, Sizes),
        **call.context,
    )
    call.write(result)
