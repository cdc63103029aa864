import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.errors import UsageError
from apcli.settings import ALGORITHMS, Constraints, Iteration, Polishing
from apcli.writers.formats import CLUSTERING_FORMATS


@define(
    "k",
    options.INPUT,
    options.K,
    OWN.value("--prc", float, "PERCENT", "Accept a count this close to K.", default=0.0),
    OWN.value("--bimaxit", int, "N", "Try at most N preferences.", default=20),
    OWN.choice(
        "--algorithm",
        ALGORITHMS,
        "Affinity propagation, vertex substitution or k-medoids.",
        default="ap",
    ),
    OWN.value("--restarts", int, "N", "Random starts for swap and alternate.  [default: 20]"),
    options.READING,
    options.MEASURE,
    options.CONSTRAINTS,
    options.ITERATION,
    options.POLISHING,
    [*options.output(CLUSTERING_FORMATS), options.REPORT, options.SEQUENCES, *options.NAMING],
    options.RESOURCES + options.DASK,
    examples=[
        "apcluster k sample_data/iris.csv --K 7",
        "apcluster k sample_data/iris.csv --K 12 --exact",
    ],
)
def command(call: Call) -> None:
    """Find exactly K clusters.

    Searches for a preference that gives K clusters, then polishes the answer and says how far from
    the best possible dpsim it can be.
    """
    if call["K"] is None:
        raise UsageError("say how many clusters you want, as in --K 7")
    search = call.given("prc", "bimaxit", "algorithm", "restarts")
    search |= {"iteration": call.settings(Iteration), "polishing": call.settings(Polishing)}
    search["constraints"] = call.settings(Constraints)
    call.write(apcli.fixed_k(call.dataset(), call["K"], **search, **call.context))
