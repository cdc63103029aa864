import apcli
from apcli.cli import options
from apcli.cli.call import Call
from apcli.cli.command import define
from apcli.output.writers.files import together
from apcli.output.writers.formats import MATRIX_FORMATS


@define(
    "sim",
    options.INPUT,
    options.READING,
    options.MEASURE,
    [*options.output(MATRIX_FORMATS, "csv"), *options.NAMING],
    options.RESOURCES,
    common="values transpose sim method standardize lower neighbors output format",
    examples=[
        "apcluster sim sample_data/iris.csv --sim corSimMat -o similarities.h5",
        "apcluster sim sample_data/sim.npy --neighbors 10 --format pairs",
    ],
)
def command(call: Call, input: str, zero_based: bool, raw_ids: bool) -> None:
    """Write the similarities that run would use.

    NPY, HDF5, CSV, TSV and Parquet are dense, with -inf for "no link". NPZ and pairs are sparse.
    All of them can be read back.
    """
    dataset = call.load(input)
    with together():
        for path, format in call.output.targets:
            if path == "-":
                call.console.finish()
            apcli.write_similarities(
                dataset, path, format=format, zero_based=zero_based, raw_ids=raw_ids, **call.context
            )
