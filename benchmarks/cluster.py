"""Two one-thread Dask workers beside two local threads."""

import pickle

import apcli
from apcli.similarity.parallel import cluster
from benchmarks import data
from benchmarks.harness import agree, heading, ours, row
from benchmarks.scale import overlapping


def held(shard):
    return shard.state.nbytes


def traffic(x):
    """The pickled size of one iteration's calls and answers, and each worker's lists' size."""
    seen, call = {}, cluster.DaskExecutor._call

    def watched(executor, method, task, arguments):
        answers = call(executor, method, task, arguments)
        if task.__name__ == "_sweep":
            seen["bytes"] = len(executor.actors) * len(pickle.dumps(arguments)) + len(
                pickle.dumps(answers)
            )
            seen["lists"] = [sum(sizes) for sizes in call(executor, "each", held, ())]
        return answers

    cluster.DaskExecutor._call = watched
    try:
        resources = apcli.Resources(workers=2, threads=1)
        apcli.run(
            x,
            preference=apcli.Preference(p=-99),
            iteration=apcli.Iteration(maxits=30),
            resources=resources,
        )
    finally:
        cluster.DaskExecutor._call = call
    return seen


def main(n=100_000):
    heading(
        f"Dask, n = {n:,}",
        "2 threads, s",
        "2 workers, s",
        "ratio",
        "target",
        "answer",
        "lists on each, MB",
        "MB an iteration",
    )
    x = overlapping(n)
    path = data.saved("x", x)
    local = ours("run", path, "--threads", 2, repeats=1)
    remote = ours("run", path, "--workers", 2, "--threads", 1, repeats=1)
    seen = traffic(x)
    lists = ", ".join(f"{size / 1e6:.0f}" for size in seen["lists"])
    same = agree("Dask", local.output == remote.output)
    row(
        local.seconds,
        remote.seconds,
        remote.seconds / local.seconds,
        "1.4",
        same,
        lists,
        seen["bytes"] / 1e6,
    )
