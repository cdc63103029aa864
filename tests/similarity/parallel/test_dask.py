"""A real scheduler and worker processes, on loopback."""

import contextlib
import gc
import logging
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse

import apcli
from apcli.results.documents import to_document
from apcli.similarity.parallel import cluster
from tests.helpers import APCLUSTER, IRIS, SAMPLES, blobs, minus_squares, save, write

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("dask")
X = blobs(900)
BRIEF = apcli.Iteration(convits=20)


@pytest.fixture(scope="module")
def local():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    started = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options)
    yield started
    # One test kills a worker, and Dask's own clean-up may then object to that worker's state.
    with contextlib.suppress(AssertionError, KeyError, TimeoutError):
        started.close()


def with_workers(local, count):
    local.scale(count)
    local.wait_for_workers(count)
    return apcli.Resources(scheduler=local.scheduler_address)


def full_shards(local):
    def count():
        from apcli.similarity.parallel.executor import Shard

        return sum(type(each) is Shard and each.state is not None for each in gc.get_objects())

    with distributed.Client(local, set_as_default=False) as client:
        return sum(client.run(count).values())


def are_freed(local):
    deadline = time.monotonic() + 20
    while full_shards(local) and time.monotonic() < deadline:
        time.sleep(0.1)
    return not full_shards(local)


def same(a, b):
    return (a.exemplars.tolist(), a.iterations, a.netsim) == (
        b.exemplars.tolist(),
        b.iterations,
        b.netsim,
    )


@pytest.mark.parametrize("workers", [1, 2, 3])
def test_workers_give_one_machines_answer(local, workers):
    s = minus_squares(X)
    links = sparse.coo_array((s[s > -9], np.nonzero(s > -9)))
    for data in (X, save("s.npy", s), links):
        assert same(
            apcli.run(data, iteration=BRIEF, resources=with_workers(local, workers)),
            apcli.run(data, iteration=BRIEF),
        )


def test_k_tries_the_same_preferences_on_workers(local):
    shared = apcli.fixed_k(IRIS, 7, resources=with_workers(local, 2))
    assert to_document(shared) == to_document(apcli.fixed_k(IRIS, 7))


def test_the_search_for_close_sequences(local):
    options = {"at_least": 80, "coverage": 90}
    alone = apcli.cover(SAMPLES / "strains.fasta", **options)
    shared = apcli.cover(SAMPLES / "strains.fasta", resources=with_workers(local, 2), **options)
    assert to_document(shared) == to_document(alone)


def test_k_and_scan(local):
    resources = with_workers(local, 3)
    assert (
        apcli.fixed_k(X, 8, iteration=BRIEF, resources=resources).dpsim == apcli.fixed_k(X, 8).dpsim
    )
    assert (
        apcli.scan(X, q=[0.2, 0.5], iteration=BRIEF, resources=resources).runs
        == apcli.scan(X, q=[0.2, 0.5], iteration=BRIEF).runs
    )


class Meddler(apcli.Monitor):
    def __init__(self, action):
        self.action, self.warnings = action, []

    def warn(self, message):
        self.warnings.append(message)

    def advance(self, units=1, status=""):
        if status.startswith("iteration 9,") and not self.warnings:
            self.action()


def test_a_killed_worker_does_not_change_the_answer(local):
    resources = with_workers(local, 3)
    nanny = next(iter(local.workers.values()))
    monitor = Meddler(lambda: os.kill(nanny.pid, signal.SIGKILL))
    assert same(
        apcli.run(X, iteration=BRIEF, resources=resources, monitor=monitor),
        apcli.run(X, iteration=BRIEF),
    )
    assert "lost the Dask worker" in monitor.warnings[0]


def test_a_worker_that_dies_while_another_fetches_from_it(local):
    def die_at_the_ninth_reading():
        from apcli.similarity.parallel import worker

        read, readings = worker._read, iter(range(8))
        worker._read = lambda **part: os._exit(1) if next(readings, None) is None else read(**part)

    resources, monitor = with_workers(local, 3), Meddler(lambda: None)
    with distributed.Client(local, set_as_default=False) as client:
        doomed = max(client.nthreads())
        client.run(die_at_the_ninth_reading, workers=[doomed])
        client.run(gc.disable)  # the second attempt needs the first one's memory at once
    shared = apcli.run(X, iteration=BRIEF, resources=resources, monitor=monitor)
    assert same(shared, apcli.run(X, iteration=BRIEF))
    assert [f"lost the Dask worker {doomed};" in text for text in monitor.warnings] == [True]
    assert are_freed(local)


def test_ctrl_c_frees_the_workers(local):
    def interrupt():
        assert full_shards(local) >= 2
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        apcli.run(X, resources=with_workers(local, 3), monitor=Meddler(interrupt))
    assert are_freed(local)


def test_a_file_that_workers_cannot_see(local, tmp_path):
    dataset = apcli.load(save("s.npy", minus_squares(X)))
    (tmp_path / "s.npy").unlink()
    with pytest.raises(apcli.DataError, match=r"on the Dask worker.*s\.npy.*every worker shares"):
        apcli.run(dataset, resources=with_workers(local, 3))


def test_a_version_mismatch(local, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0")
    with pytest.raises(apcli.DataError, match="version mismatch"):
        apcli.run(X, resources=with_workers(local, 3))


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with (
        contextlib.closing(socket.create_server(("127.0.0.1", 0))) as silent,
        pytest.raises(apcli.DataError, match="cannot reach"),
    ):
        apcli.run(
            X, resources=apcli.Resources(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        )


def test_a_missing_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "apcli[dask]" in cli.refusal(f"run {IRIS} --workers 2", 2)


def test_a_local_cluster_listens_on_loopback_only_and_gives_the_same_bytes(cli):
    import psutil

    line = ["run", save("x.npy", X), "--quiet"]
    with psutil.Popen(
        [*APCLUSTER, *line, "--workers", "2", "-o", "out.json"], stderr=subprocess.PIPE
    ) as process:
        hosts = set()
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for member in (process, *process.children(recursive=True)):
                    hosts |= {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
            time.sleep(0.1)
        assert (process.returncode, process.stderr.read(), hosts) == (0, b"", {"127.0.0.1"})
    assert cli.text("show out.json") == cli.text(" ".join(line))


def test_a_scheduler_file_and_a_cluster_without_workers(cli, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as empty:
        write("scheduler.json", f'{{"address": "{empty.scheduler_address}"}}')
        assert "has no workers" in cli.refusal(f"run {IRIS} --scheduler scheduler.json")
    assert "not a Dask scheduler file" in cli.refusal(f"run {IRIS} --scheduler {IRIS}")
