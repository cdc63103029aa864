"""Choosing exemplars among the distinct items, where there are very many exact copies.

The first copy stands for its set, and its row counts once for each. That loses nothing as long as
copies are at least as alike as any other two items. A second exemplar in one set then gains no
more than one in a set that has none, so a bound on the distinct items holds for all.
"""

from dataclasses import replace

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.settings import Iteration, Polishing
from apcli.methods.steps.quota import Quota
from apcli.similarity.job import Job
from apcli.similarity.passes.copies import Copies
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.source import Similarity
from apcli.solvers.propagation.driver import may_merge_copies

#: With more of the items distinct, weighted rows cost more than the copies do.
MOST_DISTINCT_SHARE = 0.75


def copies_for_quota(
    job: Job, quota: Quota, iteration: Iteration, polishing: Polishing
) -> Copies | None:
    """None if copies are few, or if merging them could change what is asked or proven."""
    if not may_merge_copies(iteration) or iteration.details:
        return None
    if np.isinf(quota.preferences).any():  # copies may differ in their roles
        return None
    is_bounded = polishing.wanted(True) and polishing.bound
    copies = mergeable_copies(job, quota.dataset.source, is_bounded)
    return copies if copies and copies.worths(quota.preferences) is not None else None


def mergeable_copies(job: Job, source: Similarity, is_bounded: bool) -> Copies | None:
    """Only a bound needs the pass that checks that copies are the most alike."""
    copies = job.copies(source)
    if copies is None or len(copies.firsts) > MOST_DISTINCT_SHARE * source.n:
        return None
    if is_bounded:
        closest_others = survey(job.executor(copies.distinct)).tops.max()
        if closest_others > copies.own[copies.is_shared].min():
            return None
    return copies


def quota_of_firsts(quota: Quota, copies: Copies) -> Quota:
    ids = [quota.dataset.ids[item] for item in copies.firsts]
    dataset = replace(quota.dataset, ids=ids, source=copies.source, whole=copies.distinct)
    target = replace(quota.target, K=min(quota.target.K, len(ids)))
    worths = copies.worths(quota.preferences)
    assert worths is not None
    return Quota(dataset, target, worths)


def exemplars_of_all(chosen: Ints, copies: Copies, count: int) -> Ints:
    """From the chosen sets. If there are too few sets, further copies make up the count."""
    exemplars = copies.firsts[chosen]
    if count <= len(copies.firsts):
        return exemplars
    others = np.setdiff1d(np.arange(len(copies.places)), exemplars)
    # An exemplar adds nothing to dpsim, so it gives up its similarity to its first copy.
    cheapest = np.argsort(copies.own[copies.places[others]], kind="stable")
    return np.union1d(exemplars, others[cheapest[: count - len(exemplars)]])
