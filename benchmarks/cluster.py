"""Dask on loopback: its time beside threads, and the bytes that an iteration sends."""

import json
import sys

from benchmarks import data
from benchmarks.harness import ROOT, agree, heading, ours, row, timed
from benchmarks.release import last_release
from benchmarks.scale import overlapping

#: Counts what passes each process's sockets, both ways, between two iterations.
TRAFFIC = """
import json, sys, distributed, apcli

def count():
    from tornado.iostream import IOStream
    IOStream.passed = 0
    def counting(method):
        def counted(stream, buffer):
            size = method(stream, buffer)
            IOStream.passed += size or 0
            return size
        return counted
    IOStream.read_from_fd = counting(IOStream.read_from_fd)
    IOStream.write_to_fd = counting(IOStream.write_to_fd)

def passed():
    from tornado.iostream import IOStream
    return IOStream.passed

class Meter(apcli.Monitor):
    def advance(self, units=1, status=""):
        if status.startswith(("iteration 5,", "iteration 25,")):
            readings.append([passed(), *dict(sorted(client.run(passed).items())).values()])

if __name__ == "__main__":
    readings = []
    # The workers report the version that is installed, whichever source they run.
    import importlib.metadata, apcli.similarity.parallel.cluster as ours
    ours.__version__ = importlib.metadata.version("apcli")
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1)
    with distributed.LocalCluster(n_workers=int(sys.argv[2]), memory_limit=0, **options) as cluster:
        with distributed.Client(cluster, set_as_default=False) as client:
            count(), client.run(count)
            address = cluster.scheduler_address
            apcli.run(sys.argv[1], p=-99, maxits=26, scheduler=address, monitor=Meter())
    print(json.dumps([(last - first) / 20 for first, last in zip(*readings)]))
"""


def traffic(path, n, workers, folder):
    """For each item and iteration: the bytes through the client, and through the busiest worker."""
    run = timed(
        "env", f"PYTHONPATH={folder}", sys.executable, "-c", TRAFFIC, path, workers, folder=folder
    )
    client, *others = json.loads(run.output)
    return client / n, max(others) / n


def main(n=100_000):
    path = data.saved("x", overlapping(n))
    heading(f"Dask, n = {n:,}", "2 threads, s", "2 workers, s", "ratio", "answer")
    local = ours("run", path, "--threads", 2, repeats=1)
    remote = ours("run", path, "--workers", 2, "--threads", 1, repeats=1)
    same = agree("Dask", local.output == remote.output)
    row(local.seconds, remote.seconds, remote.seconds / local.seconds, same)
    heading(
        "Bytes for each item and iteration",
        "workers", "client", "busiest worker", "client in 1.3", "worker in 1.3",
    )  # fmt: skip
    for workers in (2, 3, 4, 8):
        row(workers, *traffic(path, n, workers, ROOT), *traffic(path, n, workers, last_release()))
