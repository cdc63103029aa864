"""Frames of a simulation: `run` beside MDTraj's matrix, and `cover` beside the GROMOS method."""

import numpy as np

import apcli
from benchmarks import data
from benchmarks.harness import agree, heading, ours, python, row

MDTRAJ = """
import sys, time, mdtraj, numpy as np
frames = mdtraj.Trajectory(np.load(sys.argv[1]), None)
start = time.process_time()
frames.center_coordinates()
options = dict(precentered=True, parallel=False)
matrix = [mdtraj.rmsd(frames, frames, i, **options) for i in range(len(frames))]
print(time.process_time() - start, *matrix[0][1:50])
"""


def gromos(distances, cutoff):
    """Daura and others (1999): take the frame with the most neighbours, remove them, and repeat."""
    near, count = distances <= cutoff, 0
    while len(near):
        rest = ~near[near.sum(axis=1).argmax()]
        near, count = near[rest][:, rest], count + 1
    return count


def main():
    path = data.PUBLIC / "uses" / "adenylate_kinase.npy"
    if not path.exists():
        return
    kinase, generator = np.load(path), np.random.default_rng(0)
    frames = kinase[generator.integers(len(kinase), size=6000), :200]
    frames = (frames + generator.normal(0, 0.3, frames.shape)).astype(np.float32)
    many = data.saved("frames", frames)
    heading(
        "6,000 frames of 200 atoms, in processor seconds",
        "`run`",
        "MDTraj's matrix",
        "ratio",
        "values",
    )
    run, (seconds, *theirs) = ours("run", many), map(float, python(MDTRAJ, many).output.split())
    same = np.allclose(-apcli.similarities(apcli.load(frames[:50]))[0, 1:], theirs, atol=1e-3)
    row(run.processor_seconds, seconds, run.processor_seconds / seconds, agree("RMSD", same))

    heading("Adenylate kinase: the frames that are kept", "cutoff", "`cover`", "proven", "GROMOS")
    distances = -apcli.similarities(apcli.load(kinase))
    for cutoff in (0.75, 1.0, 1.5, 2.0):
        result = apcli.cover(kinase, within=cutoff)
        row(cutoff, result.K, "yes" if result.optimal else "no", gromos(distances, cutoff))
