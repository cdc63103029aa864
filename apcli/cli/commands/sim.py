import apcli
from apcli.cli import options
from apcli.cli.command import Call, define
from apcli.writers.formats import MATRIX_FORMATS


@define(
    "sim",
    options.INPUT,
    options.READING,
    options.MEASURE,
    [*options.output(MATRIX_FORMATS, "csv"), *options.NAMING],
    options.RESOURCES,
    examples=[
        "apcluster sim sample_data/iris.csv --sim corSimMat -o similarities.h5",
        "apcluster sim sample_data/sim.npy --neighbors 10 --format pairs",
    ],
)
def command(call: Call) -> None:
    """Write the similarities that run would use.

    NPY, HDF5, CSV, TSV and Parquet are dense, with -inf for "no link". NPZ and pairs are sparse.
    All of them can be read back.
    """
    dataset = call.dataset()
    if call.path == "-":
        call.console.finish()
    naming = call.given("zero_based", "raw_ids")
    apcli.write_similarities(dataset, call.path, format=call.format, **naming, **call.context)
