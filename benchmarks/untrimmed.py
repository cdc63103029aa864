"""`cover` on sequences as they come, beside cd-hit and vsearch."""

import gzip
import shutil
from pathlib import Path

import numpy as np

from apcli.similarity.job import perform
from apcli.similarity.measures.texts import planning
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal
from apcli.similarity.passes.close_texts import find_close_texts
from benchmarks.cover import HERE, records
from benchmarks.harness import SCRATCH, heading, ours, row, timed

#: From Debian's microbiomeutil-data and mmseqs2-examples.
GENES = Path("/usr/share/microbiomeutil-data/RESOURCES/rRNA16S.gold.fasta")
PROTEINS = Path("/usr/share/doc/mmseqs2/example-data/DB.fasta.gz")
#: The data, the identity, and whether it is DNA.
JOBS = [
    ("5,181 full-length 16S genes", GENES, 97, True),
    ("1,500 16S, fragments and both strands", HERE / "16s_mixed.fasta.gz", 97, True),
    ("1,220 proteins", HERE / "proteins.fasta.gz", 90, False),
    ("1,220 proteins", HERE / "proteins.fasta.gz", 70, False),
    ("20,000 proteins", PROTEINS, 90, False),
    ("20,000 proteins", PROTEINS, 70, False),
]


def unpacked(path):
    if path.suffix != ".gz":
        return path
    copy = SCRATCH / path.stem
    copy.write_bytes(gzip.decompress(path.read_bytes()))
    return copy


def greedy(*command):
    """The run, and how many records it kept."""
    if not shutil.which(command[0]):
        return None, ""
    run = timed(*command, SCRATCH / "kept.fasta")
    return run, len(records(SCRATCH / "kept.fasta"))


def compare(label, path, identity, is_dna):
    strands = ["--strand", "both"] if is_dna else []
    run = ours("cover", path, "--at-least", identity, "--coverage", 90, *strands)
    program = "cd-hit-est" if is_dna else "cd-hit"
    peer, by_cd_hit = greedy(program, "-i", path, "-c", identity / 100, "-M", 0, "-o")
    by_vsearch = ""
    if is_dna:
        line = "--cluster_fast", path, "--id", identity / 100, *strands, "--centroids"
        by_vsearch = greedy("vsearch", *line)[1]
    ratio = run.processor_seconds / peer.processor_seconds if peer else ""
    kept = run.result["K"], run.result["optimal"], by_cd_hit, by_vsearch
    row(label, identity, *kept, run.processor_seconds, ratio)


def lost_pairs(path, identity, count):
    """The filter that may lose pairs, beside the one that cannot."""
    texts = np.array(list(records(path).values())[:count], dtype=object)
    source = Semiglobal(texts, Coverage(), both_strands=False)
    lower = np.nextafter(identity, 0)
    planning.AFFORDABLE = 0

    def pairs(may_lose):
        found = perform(
            lambda job: find_close_texts(job.executor(source), lower, may_lose), None, None
        )
        pairs = np.column_stack(found.links.pattern().nonzero())
        return len(pairs) // 2, np.count_nonzero(source.lengths[pairs].min(axis=1) >= 30) // 2

    (found, long_found), (total, long_total) = pairs(True), pairs(False)
    row(f"{len(texts):,} proteins", identity, total, total - found, long_total - long_found)


def main():
    heading(
        "Untrimmed sequences, with --coverage 90",
        "data", "identity", "kept", "proven", "cd-hit", "vsearch", "processor s", "times cd-hit's",
    )  # fmt: skip
    for label, path, identity, is_dna in JOBS:
        if path.exists():
            compare(label, unpacked(path), identity, is_dna)
    if PROTEINS.exists():
        heading("Pairs that are lost", "data", "identity", "pairs", "lost", "of 30 letters or more")
        lost_pairs(unpacked(PROTEINS), 70, 5000)
