"""Threads for work that is not divided by rows, and that stays in this process."""

import contextvars
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Ints

T = TypeVar("T")
Answer = TypeVar("Answer")


def on_threads(work: Callable[[T], Answer], tasks: Iterable[T]) -> list[Answer]:
    """The answers, in the tasks' order. No task may wait for these threads in its turn."""
    tasks = list(tasks)
    threads = machine.threads() if len(tasks) > 1 else 1
    if threads == 1:
        return [work(task) for task in tasks]
    # The caller's context holds its time limit.
    context = contextvars.copy_context()
    return list(_pool(threads).map(lambda task: context.copy().run(work, task), tasks))


def in_parts(work: Callable[[Ints], Answer], numbers: Ints, least: int) -> list[Answer]:
    """Give each thread a part of at least `least` numbers. No value may depend on the parts."""
    count = len(numbers) // max(least, 1)
    if count < 2:  # even asking for the threads would take as long as the work
        return [work(numbers)]
    return on_threads(work, np.array_split(numbers, min(count, machine.threads())))


@functools.lru_cache(maxsize=1)
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


# A forked child has none of its parent's threads.
os.register_at_fork(after_in_child=_pool.cache_clear)
