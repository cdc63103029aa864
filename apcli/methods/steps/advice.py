"""Warnings that a valid clustering may not be the one that the user had in mind."""

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints, spread
from apcli.base.choices import SET_MEASURES
from apcli.base.monitor import counted
from apcli.base.settings import Iteration
from apcli.input.loading.dataset import Dataset
from apcli.similarity.job import Job
from apcli.similarity.parallel.executor import Shard
from apcli.similarity.passes.assignment import Assignment
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.meaning import filler_size
from apcli.solvers.propagation.driver import Propagation

#: Ties are counted in about this many pairs.
SAMPLED_PAIRS = 1 << 17
#: A diffusion similarity that chance can give, and the share of the items that may have no better.
HARDLY_MEETING, MOST_APART = -0.85, 0.2
#: Diffusion similarities closer to 0 than this are mostly the error of the walks' series.
MIXED = 1e-13
#: Beyond this, more damping only slows the messages down.
MOST_DAMPING = 0.99


def warn_if_unconverged(
    job: Job, propagation: Propagation, iteration: Iteration, polishing: str | None
) -> None:
    """For an answer that is not polished. `polishing` says how to ask for that, if one can."""
    if propagation.converged:
        return
    problem = f"not converged after {counted(propagation.iterations, 'iteration')}"
    if propagation.overruled:
        problem += (
            f": the messages gave {counted(propagation.overruled, 'exemplar')}, and fewer "
            "were far better, so the rest were dropped"
        )
    else:
        problem += (
            f", with {counted(propagation.undecided, 'item')} still undecided. "
            "The clustering is valid, but may be poor"
        )
    remedies = [way_to_converge(iteration, stopped_early=not propagation.undecided)]
    if polishing and not iteration.variant:
        remedies.append(f"for an answer with a bound, {polishing}")
    job.monitor.warn(
        f"{problem}. To mend that, {'; or, '.join(filter(None, remedies)) or 'use `apcluster k`'}"
    )


def way_to_converge(iteration: Iteration, stopped_early: bool = False) -> str | None:
    """Messages that swing need more damping, and more damping needs more iterations."""
    usual = Iteration()
    needed = max(usual.maxits, 10 * iteration.convits)
    longer = f"--maxits {needed}" if iteration.maxits < needed else ""
    if iteration.damping < usual.damping:
        return f"give --damping {usual.damping:g} {longer}".strip()
    if longer:
        return f"give {longer}"
    if stopped_early:  # while far too many items were exemplars
        longer_wait = 10 * iteration.convits
        return f"give --convits {longer_wait} --maxits {max(iteration.maxits, 10 * longer_wait)}"
    if iteration.damping >= MOST_DAMPING:
        return None
    damping = min(round(1 - (1 - iteration.damping) / 3, 2), MOST_DAMPING)
    return f"give --damping {damping:g} --maxits {3 * iteration.maxits}"


def warn_of_causes(job: Job, dataset: Dataset, preferences: Floats, assignment: Assignment) -> None:
    """Say if something other than the similarities and the preference shaped a run."""
    # Undefined items stand alone whatever is done, and loading has named them.
    alone = 0 if dataset.undefined is None else int(dataset.undefined.sum())
    count, n = len(assignment.exemplars) - alone, dataset.n - alone
    warn_of_values(job, dataset, assignment, preferences)
    forced = _for_want_of_links(job, dataset, preferences, assignment) - alone
    if dataset.walks:
        if dataset.parts > 1:
            job.monitor.note(f"{dataset.name} has {dataset.parts} parts with no path between them")
    elif count > 1 and 2 * forced > count:
        thinned = dataset.measure.neighbors or dataset.measure.lower is not None
        if dataset.measure.sim in SET_MEASURES and not thinned:  # no link is missing by mistake
            job.monitor.note(f"{forced} of the {count} clusters share too few members to be joined")
            return
        remedy = "keep more links, with --neighbors or --lower" if thinned else "give more links"
        job.monitor.warn(
            "missing links, not the preference, set most of K: "
            f"{forced} of the {count} clusters have no link by which to join others. "
            f"For fewer clusters, {remedy}"
        )
    elif dataset.origin.neighbors and preferences.min() > survey(job.executor(dataset.source)).low:
        job.monitor.warn(
            f"missing links set most of K: {dataset.name} has only {dataset.origin.neighbors} "
            "links for each item, and the preference is as high as those. "
            "For fewer clusters, give more links or a lower --p"
        )
    elif n > 3 and count >= 0.9 * n:
        useful = survey(job.executor(dataset.source))
        job.monitor.warn(
            f"nearly every item is its own cluster ({count} of {n}). "
            f"Useful preferences are between {useful.pmin:.6g} and {useful.pmax:.6g}. "
            "Give --p one well inside that range"
        )


def warn_of_values(
    job: Job, dataset: Dataset, assignment: Assignment, preferences: Floats | None = None
) -> None:
    """Say if the similarities are all equal, or if a number seems to stand for "no link"."""
    if dataset.walks:
        _warn_of_walks(job, dataset, assignment)
        return
    source, n = dataset.source, dataset.n
    rows = max(8, SAMPLED_PAIRS * n // max(source.pairs(), 1))
    sample = source.sample(spread(n, rows))
    if n < 3 or len(sample) < 2:
        return
    lowest = sample.min()
    if lowest == sample.max() and (whole := survey(job.executor(source))).low == whole.pmax:
        if whole.complete or lowest != 1:
            by = "nothing" if whole.complete else "only which items are linked"
            job.monitor.warn(
                f"all similarities are equal ({lowest:g}), so {by} tells the clusters apart. "
                "Check the values, and the columns that were read"
            )
        elif preferences is not None and (preferences == 1).all():
            job.monitor.warn(
                "the links have no weights, so the preference ties with all of them and any "
                "answer is as good. For a network's communities, give --sim diffusion"
            )
        return
    if preferences is not None and (preferences == preferences[0]).all():
        share = np.count_nonzero(sample == preferences[0]) / len(sample)
        joins_by_tie = preferences[0] == lowest and (assignment.similarities == lowest).any()
        if share > 0.5 or (joins_by_tie and share > 0.25):
            job.monitor.warn(_about_ties(float(preferences[0]), share, sample))
            return
    size = filler_size(np.append(assignment.similarities, sample))
    if joined := np.count_nonzero(assignment.similarities <= -size):
        job.monitor.warn(
            f"the clusters of {counted(joined, 'item')} rest on similarities of {-size:g} or less, "
            f'which dwarf the others. If they stand for "no link", drop them with --lower {-size!r}'
        )


def _about_ties(preference: float, share: float, sample: Floats) -> str:
    tie = f"the preference, {preference + 0.0:g}, ties with {share:.0%} of the similarities"
    lower = sample[sample < preference]
    if not len(lower):
        return (
            f'{tie}, so unrelated items may be joined. If that value stands for "no hit", drop it '
            f"with --lower {preference + 0.0!r}; otherwise give a higher --p"
        )
    cause = ""
    if preference == sample.max():
        cause = ": most items are identical, and so all the others stand alone"
    return f"{tie}{cause}. For fewer clusters, give --p {np.median(lower):.6g}"


def warn_of_split_copies(job: Job, dataset: Dataset, assignment: Assignment) -> None:
    """Say if K is more than the number of distinct items."""
    if assignment.fallback is None or assignment.fallback_similarities is None or dataset.walks:
        return
    exemplars = assignment.exemplars
    own = np.zeros(dataset.n) if dataset.units.values == "distance" else dataset.whole.diagonal()
    twins = assignment.fallback[exemplars]
    is_copy = np.isclose(assignment.fallback_similarities[exemplars], own[exemplars], 1e-12, 0)
    is_copy &= (twins >= 0) & (twins < exemplars) & (own[twins] == own[exemplars])
    has_other_members = (assignment.similarities < own - 1e-12 * np.abs(own)).any()
    if has_other_members:
        return
    if dataset.units.values != "distance":  # a network's diagonal is as 0 as its absent links
        for place in np.flatnonzero(is_copy):
            is_copy[place] = _have_equal_rows(dataset, np.array([twins[place], exemplars[place]]))
    if is_copy.any():
        distinct = len(exemplars) - int(is_copy.sum())
        job.monitor.warn(
            f"{dataset.name} has only {counted(distinct, 'distinct item')}, so {len(exemplars)} "
            f"clusters must part identical ones. Give --K {distinct} or less"
        )


def _have_equal_rows(dataset: Dataset, pair: Ints) -> bool:
    first, second = np.delete(dataset.whole.take(pair), pair, axis=1)
    return bool(np.allclose(first, second, 1e-9, 0))


def warn_of_squares(job: Job, dataset: Dataset) -> None:
    """Squares go with the Euclidean distance. With any other, users expect PAM's plain sum."""
    measure = dataset.measure
    if (
        dataset.origin.is_squared_by_default
        and measure.sim == "negDistMat"
        and measure.method != "euclidean"
    ):
        job.monitor.warn(
            f"the sum that is minimized is of squared {measure.method} distances. For the plain "
            "distances, as in PAM, give --r 1; to keep the squares, --r 2"
        )


def _warn_of_walks(job: Job, dataset: Dataset, assignment: Assignment) -> None:
    steps = dataset.measure.walk or 1
    values = assignment.similarities[~np.isnan(assignment.similarities)]
    apart = np.count_nonzero(values < HARDLY_MEETING)
    if apart > MOST_APART * dataset.n:
        job.monitor.warn(
            f"walks from {apart / dataset.n:.0%} of the items hardly meet their exemplar's, so "
            f"their clusters mean little. Ask for more clusters, or try --walk {4 * steps}"
        )
    elif dataset.n > 2 and dataset.whole.sample(spread(dataset.n, 8)).min() > -MIXED:
        job.monitor.warn(
            f"after {steps} steps all walks end alike, so nothing tells the clusters apart. "
            "Give a shorter --walk, or fewer --neighbors"
        )


def _for_want_of_links(
    job: Job, dataset: Dataset, preferences: Floats, assignment: Assignment
) -> int:
    """How many clusters no link leaves, or would gain much by merging but lack the links."""
    if assignment.fallback is None or len(assignment.exemplars) == 1:
        return 0
    stuck = assignment.by_cluster(assignment.fallback < 0) > 0
    if 2 * np.count_nonzero(stuck) <= len(stuck):
        return 0
    parts = job.executor(dataset.source).each(_reach, assignment.nearest)
    weakest, leaves = map(np.concatenate, zip(*parts, strict=True))
    # What merging would change, if each missing link were as good as its row's weakest.
    elsewhere = np.where(assignment.fallback < 0, weakest, assignment.fallback_similarities)  # type: ignore[arg-type]
    losses = assignment.by_cluster(np.nan_to_num(assignment.similarities - elsewhere))
    savings = (elsewhere - preferences)[assignment.exemplars]
    return int(
        np.count_nonzero((assignment.by_cluster(leaves) == 0) | (stuck & (savings > 2 * losses)))
    )


def _reach(shard: Shard, nearest: Ints) -> tuple[Floats, Flags]:
    """Each row's weakest link, and whether any of its links leaves its cluster."""
    weakest = np.zeros(len(shard.rows))
    leaves = np.zeros(len(shard.rows), dtype=bool)
    for block in shard.blocks(counted=False):
        lines = block.rows - shard.rows[0]
        linked = block.values > -np.inf
        lowest = block.values.min(axis=1, where=linked, initial=np.inf)
        weakest[lines] = np.where(linked.any(axis=1), lowest, 0)
        leaves[lines] = (linked & (nearest[block.columns] != nearest[block.rows, None])).any(axis=1)
    return weakest, leaves
