"""The fewest representatives, beside the greedy tools."""

import gzip
import shutil

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks import data
from benchmarks.harness import SCRATCH, heading, ours, row, timed

HERE = data.PUBLIC / "representatives"


def records(path):
    entries = (entry.split("\n", 1) for entry in ("\n" + path.read_text()).split("\n>")[1:])
    return {title.split()[0]: letters.replace("\n", "") for title, letters in entries}


def vsearch(path):
    run = timed("vsearch", "--cluster_fast", path, "--id", 0.97, "--uc", SCRATCH / "uc", "--quiet")
    lines = (line.split("\t") for line in (SCRATCH / "uc").read_text().splitlines())
    return run, [(f[9] if f[0] == "H" else f[8], f[8]) for f in lines if f[0] != "C"]


def cd_hit(path):
    run = timed(
        "cd-hit-est", "-i", path, "-o", SCRATCH / "cd", "-c", 0.97, "-d", 0, "-T", 0, "-M", 0
    )
    pairs = []
    for cluster in (SCRATCH / "cd.clstr").read_text().split(">Cluster")[1:]:
        lines = {line.split(">")[1].split("...")[0]: line for line in cluster.splitlines()[1:]}
        (leader,) = (name for name, line in lines.items() if line.endswith("*"))
        pairs += [(leader, name) for name in lines]
    return run, pairs


def mmseqs(path):
    shutil.rmtree(SCRATCH / "tmp", ignore_errors=True)
    line = "mmseqs", "easy-linclust", path, SCRATCH / "mm", SCRATCH / "tmp", "--min-seq-id", 0.97
    return timed(*line), [pair.split() for pair in (SCRATCH / "mm_cluster.tsv").open()]


def apcluster(path):
    run = ours("cover", path, "--at-least", 97, repeats=1)
    result = run.result
    leaders = (result["exemplars"][label - 1] for label in result["labels"])
    return run, list(zip(leaders, result["ids"], strict=True))


TOOLS = {"vsearch": vsearch, "cd-hit-est": cd_hit, "mmseqs": mmseqs}


def sequences(label, path):
    texts = records(path)
    installed = {name: tool for name, tool in TOOLS.items() if shutil.which(name)}
    for name, tool in ({"apcluster": apcluster} | installed).items():
        run, pairs = tool(path)
        alike = (Levenshtein.normalized_similarity(texts[a], texts[b]) for a, b in pairs)
        least = run.result["least_K"] if name == "apcluster" else ""
        row(
            label, name, run, len({a for a, _ in pairs}), least, sum(v < 0.97 - 1e-9 for v in alike)
        )


def amplicons(n=100_000, length=250):
    """Species that differ from one ancestor in its variable places, and their faulty reads."""
    generator = np.random.default_rng(0)

    def mutated(letters, rates):
        changes = generator.integers(1, 4, letters.shape) * (
            generator.random(letters.shape) < rates
        )
        return (letters + changes) % 4

    variable = generator.random(length) < 0.5
    genera = mutated(np.tile(generator.integers(4, size=length), (500, 1)), 0.3 * variable)
    species = mutated(genera[generator.integers(500, size=5000)], 0.03 * variable)
    reads = mutated(species[generator.integers(5000, size=n)], 0.004)
    letters = np.frombuffer(b"ACGT", dtype=np.uint8)[reads]
    path = SCRATCH / "amplicons.fasta"
    path.write_bytes(
        b"".join(b">r%d\n%s\n" % (i, read.tobytes()) for i, read in enumerate(letters))
    )
    return path


def pairs(n=1_000_000, count=10_000_000):
    """Families of 50, each with random links inside it."""
    import pyarrow as pa
    import pyarrow.csv

    generator = np.random.default_rng(0)
    first = generator.integers(n, size=count)
    second = first // 50 * 50 + generator.integers(50, size=count)
    table = pa.table(
        {"source": first, "target": second, "identity": generator.integers(97, 100, count)}
    )
    pyarrow.csv.write_csv(table, SCRATCH / "pairs.csv")
    return SCRATCH / "pairs.csv"


def main():
    heading(
        "97% identity (outside: members below that by edit identity)",
        "data", "tool", "time and peak", "representatives", "proven least", "outside",
    )  # fmt: skip
    generated = amplicons()
    if HERE.exists():
        real = SCRATCH / "16s.fasta"
        real.write_bytes(gzip.decompress((HERE / "16s_v4.fasta.gz").read_bytes()))
        sequences("16S, 4,328 sequences", real)
        run = ours("cover", HERE / "h1n1.nwk.gz", "--within", 0.004995)
        row("H1N1 tree, 13,030 tips", "apcluster", run, run.result["K"], run.result["least_K"], "")
    sequences("100,000 generated amplicons", generated)
    run = ours("cover", pairs(), "--kind", "pairs", "--at-least", 97, repeats=1)
    row("10 million generated pairs", "apcluster", run, run.result["K"], run.result["least_K"], "")
