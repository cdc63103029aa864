"""This code beside release 1.3, which is taken from git's history."""

import functools
import subprocess
import sys
import tarfile

from benchmarks import data
from benchmarks.harness import (
    ROOT,
    SCRATCH,
    agree,
    heading,
    in_turns,
    product_pass,
    row,
    with_cache,
)

RELEASE = "0752f63"


@functools.cache
def last_release():
    archive, folder = SCRATCH / "release.tar", SCRATCH / "release"
    subprocess.run(["git", "archive", "-o", archive, RELEASE, "apcli"], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
    return folder


def core_jobs(release):
    heading(
        "Beside release 1.3",
        "job", "1.3", "now", "passes then", "passes now", "processor time", "memory", "answer",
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


def main():
    core_jobs(last_release())
