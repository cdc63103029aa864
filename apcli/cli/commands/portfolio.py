import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.cli.options import OWN
from apcli.settings import Iteration, Polishing, Reading
from apcli.writers.formats import TABLE_FORMATS


@define(
    "portfolio",
    options.INPUT,
    OWN.value("--cost", float, "X", "What each treatment costs."),
    OWN.value("--costs", options.PATH, "FILE", "Each treatment's cost, in column order or by id."),
    options.K,
    options.without(options.READING, "symmetrize", "directed"),
    options.only(options.MEASURE, "kmer"),
    options.without(options.ITERATION, "details", "update", "no_singletons"),
    options.POLISHING,
    [*options.output(TABLE_FORMATS), *options.only(options.NAMING, "raw_ids")],
    options.RESOURCES,
    examples=[
        "apcluster portfolio sample_data/strains.fasta --K 3",
        "apcluster portfolio sample_data/sim.npy --cost 10",
    ],
)
def command(call: Call) -> None:
    """Choose the columns that best serve the rows.

    Rows are targets, columns are treatments, and cells are utilities, or costs with --values
    distance. INPUT may also be pairs (target, treatment, utility), or FASTA, whose sequences are
    then chosen to cover the most k-mers.
    """
    result = apcli.portfolio(
        call["input"],
        **call.given("cost", "costs", "K", "kmer"),
        reading=call.settings(Reading),
        iteration=call.settings(Iteration),
        polishing=call.settings(Polishing),
        **call.context,
    )
    call.write(result)
