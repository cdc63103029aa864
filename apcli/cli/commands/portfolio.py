import apcli
from apcli.base.settings import Iteration, Polishing
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.cli.headings import only, without
from apcli.cli.options import OWN
from apcli.output.writers.formats import TABLE_FORMATS


@define(
    "portfolio",
    options.INPUT,
    OWN.value("--cost", float, "X", "What each treatment costs."),
    OWN.value("--costs", options.PATH, "FILE", "Each treatment's cost, in column order or by id."),
    options.K,
    without(options.READING, "symmetrize", "directed", "sequences"),
    only(options.MEASURE, "kmer"),
    without(options.ITERATION, "details", "update", "no_singletons"),
    options.POLISHING,
    [*options.output(TABLE_FORMATS), *only(options.NAMING, "raw_ids")],
    options.RESOURCES,
    common="cost costs K kmer transpose exact output",
    examples=[
        "apcluster portfolio sample_data/strains.fasta --K 3",
        "apcluster portfolio sample_data/sim.npy --cost 10",
    ],
)
def command(
    call: Call,
    input: str,
    cost: float | None,
    costs: str | None,
    K: int | None,
    kmer: int | None,
    iteration: Iteration,
    polishing: Polishing,
) -> None:
    """Choose the columns that best serve the rows.

    Rows are targets, columns are treatments, and cells are utilities, or costs with --values
    distance. INPUT may also be pairs (target, treatment, utility), or FASTA, whose sequences are
    then chosen to cover the most k-mers.
    """
    result = apcli.portfolio(
        input,
        cost=cost,
        costs=costs,
        K=K,
        kmer=kmer,
        reading=call.reading,
        iteration=iteration,
        polishing=polishing,
        **call.context,
    )
    call.write(result)
