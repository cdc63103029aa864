"""Many small clusters, small inputs without structure, and many groups, beside release 1.3."""

import numpy as np

from benchmarks import data
from benchmarks.harness import SCRATCH, agree, heading, in_turns, row, with_cache
from benchmarks.release import last_release
from benchmarks.scale import overlapping


def now(*job):
    return with_cache("now", *job)


def then(*job):
    return with_cache("then", *job, folder=last_release())


def gap_of(run):
    return f"{run.result['gap'] / -run.result['dpsim']:.2%}" if "gap" in run.result else ""


def batches():
    heading(
        "Many small clusters",
        "data", "options", "1.3", "now", "processor time", "memory", "sum", "gap then", "gap now",
    )  # fmt: skip
    generator = np.random.default_rng(0)
    normal = data.saved("normal", generator.normal(size=(10_000, 8)))
    groups = data.saved("separate", data.mixture(5000, 37, 20, 5))
    (yeast, _, genes), (pens, _, strokes) = data.table("Spellman"), data.table("pendigits")
    genes, strokes = data.saved("genes", genes[:4000]), data.saved("strokes", strokes[:10_000])
    images, pixels = data.fashion()
    pictures = data.saved("pictures", data.components(pixels[-10_000:]))
    for label, path, options in (
        ("normal, 10,000 x 8", normal, "--K 1000 --max-size 10 --no-bound"),
        (f"{pens}, 10,000", strokes, "--K 1250 --max-size 8 --no-bound"),
        (f"{yeast}, 4,000", genes, "--K 400 --max-size 10 --no-bound"),
        (f"{yeast}, 4,000", genes, "--K 400 --max-size 10"),
        (f"{yeast}, 4,000", genes, "--K 400 --outliers 200"),
        ("37 separate groups, 5,000", groups, "--K 500 --max-size 10 --no-bound"),
        (f"{images}, 10,000", pictures, "--K 10 --min-size 1000 --max-size 1000"),
    ):
        old, new = (release("k", path, *options.split()) for release in (then, now))
        row(
            label, f"`{options}`", old, new, new.processor_seconds / old.processor_seconds,
            new.megabytes / old.megabytes, f"{new.result['dpsim'] / old.result['dpsim']:.4f}",
            gap_of(old), gap_of(new),
        )  # fmt: skip
    large = data.saved("large", generator.normal(size=(100_000, 8)))
    for options in ("--K 10000 --max-size 10 --no-bound", "--K 10000 --max-size 10"):
        new = now("k", large, *options.split())
        row("normal, 100,000 x 8", f"`{options}`", "", new, "", "", "", "", gap_of(new))


def small_inputs():
    heading(
        "Seconds on small inputs", "job", "1.3", "now", "no bound", "added, as a ratio", "answer"
    )
    generator = np.random.default_rng(0)
    random = data.saved("random", generator.random((100, 100)))
    noise = data.saved("noise", generator.normal(size=(100, 50)))
    cloud = data.saved("cloud", generator.normal(size=(200, 5)))
    yeast, _, genes = data.table("Spellman")
    genes = data.saved("few_genes", genes[:200])
    for label, *job in (
        ("random similarities, 100", random, "--K", 7, "--kind", "matrix"),
        ("the same", random, "--K", 20, "--kind", "matrix"),
        ("correlations of noise, 100", noise, "--K", 7, "--sim", "corSimMat"),
        ("normal, 200 x 5", cloud, "--K", 10),
        ("the same", cloud, "--K", 20),
        (f"{yeast}, 200", genes, "--K", 7, "--sim", "corSimMat"),
        ("the same", genes, "--K", 20, "--sim", "corSimMat"),
    ):
        old = then("k", *job)
        new, bare = in_turns(
            lambda job=job: now("k", *job), lambda job=job: now("k", *job, "--no-bound")
        )
        is_as_good = new.result["dpsim"] >= old.result["dpsim"] - 1e-9
        name = f"{label}, K = {job[2]}"
        row(
            name,
            old.seconds,
            new.seconds,
            bare.seconds,
            new.seconds / bare.seconds - 1,
            agree(name, is_as_good),
        )


def smaller_cliffs():
    heading("Seconds of other jobs", "job", "1.3", "now", "answer")
    generator = np.random.default_rng(0)
    grouped = data.saved("grouped", generator.normal(size=(20_000, 5)))
    by = "--by", data.saved("groups", np.arange(20_000) % 1000)
    for name, job in {
        "`run --maxits 5`, 100,000 items": [
            "run",
            data.saved("x", overlapping(100_000)),
            "--maxits",
            5,
        ],
        "`run`, 1,000 groups of 20": ["run", grouped, *by],
        "`cover --within 2`, the same": ["cover", grouped, "--within", 2, *by],
        "`k --K 3`, the same": ["k", grouped, "--K", 3, *by],
    }.items():
        old, new = then(*job), now(*job)
        is_same = new.result["K"] == old.result["K"] and np.isclose(
            new.result["dpsim"], old.result["dpsim"]
        )
        row(name, old.seconds, new.seconds, agree(name, is_same))
    result = SCRATCH / "many.json"
    now("k", grouped, "--K", 2, *by, "--silhouette", "-o", result)
    job = "plot", result, "--type", "silhouette", "-o", SCRATCH / "silhouette.png"
    row("the silhouette plot of 2,000 clusters", then(*job).seconds, now(*job).seconds, "")


def main():
    then("compile"), now("compile")
    batches()
    small_inputs()
    smaller_cliffs()
