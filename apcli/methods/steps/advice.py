"""Warnings that a valid clustering may not be the one that the user had in mind."""

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints, spread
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


def warn_if_unconverged(job: Job, propagation: Propagation, iteration: Iteration) -> None:
    if propagation.converged:
        return
    after = f"not converged after {counted(propagation.iterations, 'iteration')}"
    longer = f"--maxits {max(1000, 3 * iteration.maxits)}"
    if propagation.overruled:
        remedy = f"{longer} or --polish" if propagation.undecided else "`apcluster k`, or --polish"
        job.monitor.warn(
            f"{after}: the messages gave {counted(propagation.overruled, 'exemplar')}, and fewer "
            f"were far better, so the rest were dropped. For a better answer, try {remedy}"
        )
        return
    damping = round(max(0.9, (1 + iteration.damping) / 2), 4)
    job.monitor.warn(
        f"{after}, with {counted(propagation.undecided, 'item')} still undecided. "
        f"The clustering is valid, but may be poor. Try {longer}, --damping {damping:g}, "
        "or --polish"
    )


def warn_of_causes(job: Job, dataset: Dataset, preferences: Floats, assignment: Assignment) -> None:
    """Say if something other than the similarities and the preference shaped a run."""
    count = len(assignment.exemplars)
    warn_of_values(job, dataset, assignment, preferences)
    forced = _for_want_of_links(job, dataset, preferences, assignment)
    if dataset.walks:
        if dataset.parts > 1:
            job.monitor.note(f"{dataset.name} has {dataset.parts} parts with no path between them")
    elif 2 * forced > count:
        thinned = dataset.measure.neighbors or dataset.measure.lower is not None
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
    elif dataset.n > 3 and count >= 0.9 * dataset.n:
        useful = survey(job.executor(dataset.source))
        job.monitor.warn(
            f"nearly every item is its own cluster ({count} of {dataset.n}). "
            f"Useful preferences are between {useful.pmin:.6g} and {useful.pmax:.6g}: "
            "try a lower --p or --q"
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
            job.monitor.warn(
                f"the preference, {preferences[0]:g}, ties with {share:.0%} of the similarities, "
                'so unrelated items may be joined. If that value stands for "no hit", drop it '
                f"with --lower {float(preferences[0])!r}; otherwise give another --p or --q"
            )
            return
    size = filler_size(np.append(assignment.similarities, sample))
    if joined := np.count_nonzero(assignment.similarities <= -size):
        job.monitor.warn(
            f"the clusters of {counted(joined, 'item')} rest on similarities of {-size:g} or less, "
            f'which dwarf the others. If they stand for "no link", drop them with --lower {-size!r}'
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
