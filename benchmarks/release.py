"""This code beside release 1.2, which is taken from git's history."""

import subprocess
import tarfile

from benchmarks import data
from benchmarks.harness import ROOT, SCRATCH, agree, heading, product_pass, row, with_cache

RELEASE = "56387f3"
REPEATS = 3


def unpacked_release():
    archive, folder = SCRATCH / "release.tar", SCRATCH / "release"
    subprocess.run(["git", "archive", "-o", archive, RELEASE, "apcli"], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return folder


def in_turns(first, second):
    """The median run of each. They take turns, so that a slow spell of the machine hits both."""
    pairs = [(first(), second()) for _ in range(REPEATS)]
    return [
        sorted(runs, key=lambda run: run.processor_seconds)[REPEATS // 2]
        for runs in zip(*pairs, strict=True)
    ]


def core_jobs(release):
    heading(
        "Beside release 1.2",
        "job", "1.2", "now", "passes then", "passes now", "processor time", "memory", "answer",
    )  # fmt: skip
    label, images = data.fashion()
    genes = data.saved("genes", data.mixture(2000, 20, 0.3, 20_000))
    few = data.saved("few", data.components(images[-10_000:]))
    jobs = {
        "`k --K 7`, generated, 2,000 x 20,000": ["k", genes, "--K", 7],
        "`run`, the same": ["run", genes],
        f"`run --p -11791`, {label}, 10,000 x 50": ["run", few, "--p", -11791],
        f"`run`, {label}, 70,000 x 50": ["run", data.saved("long", data.components(images))],
        f"`run`, {label}, 10,000 x 784": ["run", data.saved("wide", images[-10_000:])],
    }
    with_cache("then", "compile", folder=release)
    with_cache("now", "compile")
    for name, job in jobs.items():
        then, now = in_turns(
            lambda job=job: with_cache("then", *job, folder=release),
            lambda job=job: with_cache("now", *job),
        )
        one_pass = min(product_pass(job[1]) for _ in range(2))
        is_same = now.result["exemplars"] == then.result["exemplars"]
        is_better = job[0] == "k" and now.result["dpsim"] > then.result["dpsim"]
        row(
            name, then, now, then.seconds / one_pass, now.seconds / one_pass,
            now.processor_seconds / then.processor_seconds, now.megabytes / then.megabytes,
            "better" if is_better else agree(name, is_same),
        )  # fmt: skip


def first_runs(release):
    heading("Seconds with an empty cache", "job", "1.2", "now", "now, with a full cache")
    label, images = data.fashion()
    components = data.components(images[-10_000:])
    tables = {n: data.saved(f"first{n}", components[:n]) for n in (180, 600, 1000)}
    jobs = {
        f"`run`, {label}, 600 x 50": ["run", tables[600]],
        "`k --K 7`, iris": ["k", ROOT / "sample_data/iris.csv", "--K", 7],
        f"`k --K 7`, {label}, 180 x 50": ["k", tables[180], "--K", 7],
        f"`k --K 7`, {label}, 1,000 x 50": ["k", tables[1000], "--K", 7],
    }
    for number, (name, job) in enumerate(jobs.items()):
        then = with_cache(f"then{number}", *job, folder=release)
        empty, full = with_cache(f"now{number}", *job), with_cache("now", *job)
        agree(f"{name}, with an empty cache", empty.output == full.output)
        row(name, then.seconds, empty.seconds, full.seconds)


def main():
    release = unpacked_release()
    core_jobs(release)
    first_runs(release)
