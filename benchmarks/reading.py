"""Large text files, beside pandas and pyarrow. Times leave out the imports."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import SCRATCH, heading, python, row

CLOCK = "import sys, time; {}; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
OURS = (
    "import apcli, pyarrow.csv, scipy.sparse; from apcli.input.loading import contents; "
    "from apcli.input.tables.request import LoadRequest; apcli.load"
)
READ = CLOCK.format(OURS, "contents.content_of(sys.argv[1], LoadRequest(''))")
LOAD = CLOCK.format(OURS, "apcli.load(sys.argv[1])")
PANDAS = CLOCK.format("import pandas", "pandas.read_csv(sys.argv[1], index_col=0).to_numpy()")
ARROW = CLOCK.format(
    "import pyarrow as pa, pyarrow.csv as csv, pyarrow.compute",
    "t = csv.read_csv(sys.argv[1]); "
    "pa.chunked_array(t[0].chunks + t[1].chunks).dictionary_encode()",
)


def seconds(script, path):
    run = python(script, path, repeats=3)
    return float(run.output), run.megabytes


def main():
    generator, path = np.random.default_rng(0), SCRATCH / "large.csv"
    heading("A labelled CSV matrix", "n", "ours, s", "pandas, s", "peak MB", "peak / numbers")
    for n in (1581, 5000):
        names = [f"item{i}" for i in range(n)]
        pyarrow.csv.write_csv(
            pa.table([names, *-generator.random((n, n)).round(8)], ["id", *names]), path
        )
        mine, peak = seconds(LOAD, path)
        row(f"{n:,}", mine, seconds(PANDAS, path)[0], peak, peak / (8 * n * n / 1e6))
    heading(
        "A list of pairs",
        "pairs",
        "read, s",
        "pyarrow and id look-up, s",
        "ratio",
        "read, sorted and mirrored, s",
        "peak MB",
    )
    for count in (1_000_000, 10_000_000):
        names = pa.array([f"protein{i}" for i in range(count // 100)])
        ends = generator.integers(len(names), size=(2, count))
        columns = [
            names.take(np.sort(ends[0])),
            names.take(ends[1]),
            generator.random(count).round(4),
        ]
        pyarrow.csv.write_csv(
            pa.table(columns, ["a", "b", "s"]), path, pyarrow.csv.WriteOptions(quoting_style="none")
        )
        mine, theirs = seconds(READ, path)[0], seconds(ARROW, path)[0]
        row(f"{count:,}", mine, theirs, mine / theirs, *seconds(LOAD, path))
    path.unlink()
