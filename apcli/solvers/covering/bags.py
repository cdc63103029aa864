"""A set of small numbers for kernels: putting, taking and a random draw take constant time."""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.native import helper


class Bag(NamedTuple):
    #: The first `size[0]` are in the set, in no order.
    members: Ints
    #: Each number's place among the members, or -1.
    places: Ints
    size: Ints

    @classmethod
    def empty(cls, n: int) -> "Bag":
        return cls(np.zeros(n, dtype=np.int64), np.full(n, -1), np.zeros(1, dtype=np.int64))

    @classmethod
    def full(cls, n: int) -> "Bag":
        return cls(np.arange(n), np.arange(n), np.array([n]))


@helper
def put(bag: Bag, number: int) -> None:
    bag.members[bag.size[0]] = number
    bag.places[number] = bag.size[0]
    bag.size[0] += 1


@helper
def take(bag: Bag, number: int) -> None:
    bag.size[0] -= 1
    last = bag.members[bag.size[0]]
    bag.members[bag.places[number]] = last
    bag.places[last] = bag.places[number]
    bag.places[number] = -1
