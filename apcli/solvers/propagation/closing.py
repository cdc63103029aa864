"""R's closing steps, from the messages' evidence to clusters."""

import numpy as np

from apcli.base.arrays import Floats
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.passes.assignment import Assignment, StrandedError, assign, best_members


def finish(
    executor: Executor, evidence: Floats, preferences: Floats, allowed: Floats
) -> Assignment:
    """Assign, move each exemplar to its cluster's best member, and assign again.

    `allowed` is the preferences, with -inf for the items that are not candidates in this run.
    """
    executor.monitor.stage("assigning items")
    exemplars = np.flatnonzero((evidence > 0) & (allowed > -np.inf) | (preferences == np.inf))
    if not len(exemplars) and (allowed > -np.inf).any():
        exemplars = np.array([np.where(allowed > -np.inf, evidence, -np.inf).argmax()])
    first = _with_lone_items(executor, assign(executor, exemplars), preferences, allowed)
    return assign(executor, best_members(executor, first.nearest, allowed))


def _with_lone_items(
    executor: Executor, assignment: Assignment, preferences: Floats, allowed: Floats
) -> Assignment:
    """Add exemplars for items that are better off alone, or link to no exemplar at all.

    The rule holds for every run, converged or not, and R has no such step. In order of position,
    an item becomes an exemplar if its preference beats its similarity to every exemplar so far,
    or if it links to none. So copies join the first of them. An item that may not be an exemplar
    has its best candidate made one instead.
    """
    needy = np.flatnonzero((assignment.similarities < allowed) | (assignment.nearest < 0))
    if not len(needy):
        return assignment
    source = executor.source
    chosen = np.zeros(source.n, dtype=bool)
    chosen[assignment.exemplars] = True
    for block in source.blocks(needy):
        columns = np.broadcast_to(block.columns, block.values.shape)
        for item, items, values in zip(block.rows, columns, block.values, strict=True):
            best = values.max(where=chosen[items], initial=-np.inf)
            if chosen[item] or (best > -np.inf and best >= allowed[item]):
                continue
            options = np.where(allowed[items] > -np.inf, values, -np.inf)
            helped = allowed[item] == -np.inf and options.max() > -np.inf
            chosen[items[options.argmax()] if helped else item] = True
    assignment = assign(executor, np.flatnonzero(chosen))
    chosen |= assignment.nearest < 0  # rows with no links at all turn up in no block
    if (stranded := chosen & (preferences == -np.inf)).any():
        raise StrandedError(int(stranded.argmax()))
    return (
        assign(executor, np.flatnonzero(chosen)) if (assignment.nearest < 0).any() else assignment
    )
