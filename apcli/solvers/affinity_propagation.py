"""Affinity propagation, as in Frey and Dueck, "Clustering by Passing Messages Between Data Points".

s(i,k) says how well item k would stand for item i, and s(k,k), the *preference*, how much k is
worth as an exemplar. The items exchange two kinds of message until the exemplars stop changing:

- the responsibility r(i,k), from i to k: how much better k suits i than i's best other choice;
- the availability a(i,k), from k to i: how much support k has from the items other than i.

Small, dense inputs run on this code. `propagation/` has the same messages in faster forms: a block
of rows at a time in `vectorized`, and from only the pairs that can matter in `shortlist`.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats


def responsibilities(s: Floats, a: Floats) -> Floats:
    """r(i,k) = s(i,k) - the largest a(i,k') + s(i,k') over k' != k."""
    rows = np.arange(len(s))
    choices = a + s
    favourite = choices.argmax(axis=1)
    r = s - choices[rows, favourite][:, None]
    # The favourite's own rival is the second best.
    choices[rows, favourite] = -np.inf
    r[rows, favourite] = s[rows, favourite] - choices.max(axis=1)
    return r


def availabilities(r: Floats) -> Floats:
    """a(i,k) = min(0, r(k,k) + k's support from the items other than i), and a(k,k) = its support.

    The support of k is the sum of max(0, r(i',k)) over i' != k.
    """
    votes = np.maximum(r, 0)
    np.fill_diagonal(votes, 0)
    support = votes.sum(axis=0)
    a = np.minimum(r.diagonal() + support - votes, 0)
    np.fill_diagonal(a, support)
    return a


def pass_messages(s: Floats, damping: float) -> Iterator[Floats]:
    """After each iteration, the *evidence* a(k,k) + r(k,k). It is positive for the exemplars.

    Each message keeps the share `damping` of its last value, or the messages would swing.
    """
    r = np.zeros(s.shape)
    a = np.zeros(s.shape)
    while True:
        r = damping * r + (1 - damping) * responsibilities(s, a)
        a = damping * a + (1 - damping) * availabilities(r)
        yield a.diagonal() + r.diagonal()


class Outcome(NamedTuple):
    evidence: Floats
    iterations: int
    converged: bool
    #: How many items changed their role in the last `convits` iterations.
    undecided: int


#: Is told each iteration's number, its exemplars, and for how many iterations those have held.
Observer = Callable[[int, Flags, int], None]


def until_converged(
    evidences: Iterable[Floats], convits: int, maxits: int, minits: int, observe: Observer
) -> Outcome:
    """Iterate until the exemplars have held for `convits` iterations, or up to `maxits`."""
    were_exemplars: Flags | bool = False
    changed_at = np.zeros(1, dtype=np.int64)  # for each item, the last iteration that changed it
    for iteration, evidence in enumerate(islice(evidences, maxits), start=1):
        are_exemplars = evidence > 0
        changed_at = np.where(are_exemplars != were_exemplars, iteration, changed_at)
        were_exemplars = are_exemplars
        held_for = iteration - max(int(changed_at.max()), 1) + 1
        observe(iteration, are_exemplars, held_for)
        if are_exemplars.any() and held_for >= convits and iteration >= minits:
            return Outcome(evidence, iteration, converged=True, undecided=0)
    undecided = int(np.count_nonzero(changed_at > max(0, iteration - convits + 1)))
    return Outcome(evidence, iteration, converged=False, undecided=undecided or len(evidence))
