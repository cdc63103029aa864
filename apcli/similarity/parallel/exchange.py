"""Vectors with a number for each item, summed and shared among machines without the client.

Each machine *owns* the items whose rows it holds. It posts what it has, and in a later step the
others fetch the part that they need. So nobody waits for another's work, and what passes through
one machine is a few vectors, however many machines there are.
"""

import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from apcli.base.arrays import Floats

#: Partial sums by (level, position) in the tree of shards.
Partials = dict[tuple[int, int], Floats]
#: For a name and a range of items: what each of the other machines has posted for those.
Fetch = Callable[[str, int, int], list[Mapping[Any, Floats]]]


class SumTree:
    """Adds one vector for each shard in a fixed order, whatever order they arrive in."""

    def __init__(self) -> None:
        self.partials: Partials = {}
        self._lock = threading.Lock()

    def add(self, level: int, position: int, vector: Floats) -> None:
        while True:
            with self._lock:
                sibling = self.partials.pop((level, position ^ 1), None)
                if sibling is None:
                    self.partials[level, position] = vector
                    return
            vector += sibling
            level, position = level + 1, position // 2


class Exchange:
    """One machine's side. By default, it is the only machine."""

    def __init__(self, owned: slice, fetch: Fetch = lambda *_: []) -> None:
        self.owned = owned
        self.fetch = fetch
        self._sums: Partials = {}
        self._values = np.empty(0)

    def post_sums(self, partials: Partials) -> None:
        self._sums = partials

    def own_sums(self) -> Floats:
        """For the owned items, the total of what all machines have posted."""
        start, stop = self.owned.start, self.owned.stop
        tree = SumTree()
        for partials in [self.read("sums", start, stop), *self.fetch("sums", start, stop)]:
            for (level, position), vector in partials.items():
                tree.add(level, position, np.array(vector))
        (total,) = tree.partials.values()
        return total

    def post_values(self, values: Floats) -> None:
        """For the owned items."""
        self._values = values

    def all_values(self) -> Floats:
        parts = [self.read("values", 0, 0), *self.fetch("values", 0, 0)]
        by_start = {start: values for part in parts for start, values in part.items()}
        return np.concatenate([by_start[start] for start in sorted(by_start)])

    def read(self, name: str, start: int, stop: int) -> Mapping[Any, Floats]:
        """What another machine fetches: the sums for its items, or the values of ours."""
        if name == "values":
            return {self.owned.start: self._values}
        return {node: vector[start:stop] for node, vector in self._sums.items()}
