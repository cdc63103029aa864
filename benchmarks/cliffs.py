"""Jobs that are one step off the others: many clusters, dense links and copies."""

import shutil

import numpy as np

from benchmarks import data
from benchmarks.harness import SCRATCH, heading, ours, product_pass, row, timed

#: The points, K, and the best known radius.
CENTRES = (("u1060", 50, 904.92), ("pcb3038", 50, 297.83), ("pcb3038", 200, 140.06))
#: The graphs, and the smallest known cover.
GRAPHS = {"exact_017": "", "exact_052": "", "heuristic_087": "75,806"}


def in_passes():
    heading("Against a pass", "job", "time and peak", "passes", "answer")
    label, images = data.fashion()
    components = data.saved("components", data.components(images))
    overlapping = data.saved("overlapping", data.mixture(60_000, 12, 0.35, 40))
    blobs = data.saved("blobs", data.mixture(20_000, 12, 4, 10))
    copies = data.saved("copies", data.mixture(20, 20, 4, 4)[np.arange(20_000) % 20])
    jobs = {
        f"`k --K 100`, {label}, 70,000 x 50": ["k", components, "--K", 100],
        "`k --K 12`, 60,000 x 40, overlapping": ["k", overlapping, "--K", 12],
        f"`cover --within 8`, {label}, 70,000 x 50": ["cover", components, "--within", 8],
        "`cover --K 30`, 20,000 x 10 in 12 groups": ["cover", blobs, "--K", 30],
        "`run`, 20,000 copies of 20 rows": ["run", copies],
        f"`run`, {label}, 10,000 x 784": ["run", data.saved("images", images[-10_000:])],
    }
    passes = {}
    for name, job in jobs.items():
        run = ours(*job, repeats=1)
        passes[job[1]] = passes.get(job[1]) or product_pass(job[1])
        keys = [key for key in ("K", "least_K", "worst", "dpsim", "gap") if key in run.result]
        answer = ", ".join(f"{key} {run.result[key]:,.7g}" for key in keys if run.result[key])
        row(name, run, run.seconds / passes[job[1]], answer)


def known_covers():
    heading("Known covers, on one thread", "job", "processor s", "found", "bound", "best known")
    for name, count, known in CENTRES:
        if (path := data.PUBLIC / f"tsplib/{name}.csv").exists():
            run = ours("cover", path, "--K", count, "--threads", 1, repeats=1)
            row(
                f"{name}, K = {count}",
                run.processor_seconds,
                f"{run.result['worst']:.2f}",
                "",
                f"{known}",
            )
    for name, known in GRAPHS.items():
        if (path := data.PUBLIC / f"dominating/{name}.tsv.gz").exists():
            run = ours("cover", path, "--at-least", 1, "--threads", 1, repeats=1)
            row(name, run.processor_seconds, run.result["K"], run.result["least_K"], known)


def generated_variants(n=20_000, length=1700):
    """Each sequence is an earlier one with two letters changed."""
    generator = np.random.default_rng(0)
    codes = [generator.integers(4, size=length)]
    while len(codes) < n:
        variant = codes[generator.integers(len(codes))].copy()
        places = generator.choice(length, 2, replace=False)
        variant[places] = (variant[places] + generator.integers(1, 4, 2)) % 4
        codes.append(variant)
    letters = np.frombuffer(b"ACGT", np.uint8)
    records = (f">v{i}\n{letters[code].tobytes().decode()}\n" for i, code in enumerate(codes))
    (SCRATCH / "variants.fasta").write_text("".join(records))
    return SCRATCH / "variants.fasta"


def variants():
    heading(
        "20,000 variants of a gene, at 99%", "tool", "time and peak", "processor s", "kept", "bound"
    )
    path = generated_variants()
    run = ours("cover", path, "--at-least", 99, repeats=1)
    row("`cover`", run, run.processor_seconds, run.result["K"], run.result["least_K"])
    if shutil.which("cd-hit-est"):
        kept = SCRATCH / "kept.fasta"
        run = timed("cd-hit-est", "-i", path, "-o", kept, "-c", 0.99, "-n", 10, "-M", 0)
        row("cd-hit-est", run, run.processor_seconds, kept.read_text().count(">"), "")


def awkward_inputs(n):
    """Exact copies, ties, one dense group, and a network with no weights and a clique."""
    generator = np.random.default_rng(0)
    dense = generator.normal(size=(n, 8))
    dense[::2] *= 1e-3
    genes = ["".join(generator.choice(list("ACGT"), 250)) for _ in range(50)]
    picks = np.minimum(generator.geometric(0.1, n), 49)
    (SCRATCH / "copies.fasta").write_text("".join(f">s{i}\n{genes[picks[i]]}\n" for i in range(n)))
    ends = generator.integers(n, size=5 * n)
    others = (ends + generator.integers(1, 30, 5 * n)) % n
    pairs = [*zip(ends, others, strict=True), *zip(*np.triu_indices(n // 20, 1), strict=True)]
    (SCRATCH / "network.tsv").write_text("".join(f"n{i}\tn{j}\t1\n" for i, j in pairs))
    return {
        "copies of 50 sequences": [SCRATCH / "copies.fasta"],
        "24 random bits": [data.saved("ties", generator.integers(2, size=(n, 24)).astype(float))],
        "half nearly the same": [data.saved("dense", dense)],
        "network": [SCRATCH / "network.tsv", "--values", "similarity"],
    }


#: The input, the command and its options.
AWKWARD_JOBS = (
    ("copies of 50 sequences", "k --K 10"),
    ("copies of 50 sequences", "run --polish"),
    ("copies of 50 sequences", "leveraged"),
    ("copies of 50 sequences", "cover --K 20"),
    ("24 random bits", "run"),
    ("24 random bits", "k --K 300"),
    ("24 random bits", "cover --within 2.3 --apart"),
    ("half nearly the same", "k --K 300"),
    ("half nearly the same", "cover --within 2"),
    ("network", "run"),
    ("network", "k --K auto"),
    ("network", "cover --at-least 1 --apart"),
)


def growth():
    heading("Awkward inputs", "input", "job", "2,000 items", "20,000 items")
    runs = {job: [] for job in AWKWARD_JOBS}
    for n in (2000, 20_000):
        inputs = awkward_inputs(n)
        for (name, line), times in runs.items():
            times.append(ours(*line.split(), *inputs[name], repeats=1))
    for (name, line), times in runs.items():
        row(name, f"`{line}`", *times)


def main():
    in_passes()
    known_covers()
    variants()
    growth()
