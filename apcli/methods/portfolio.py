"""Treatment portfolio design (Dueck's thesis, section 5.3).

It is ordinary clustering on a bipartite graph. The items are the targets, which may not be
exemplars; the treatments; and one forced exemplar that collects the treatments left unchosen.
"""

import heapq
import os
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Floats, offsets
from apcli.base.errors import UsageError
from apcli.base.monitor import counted
from apcli.base.settings import Iteration, Polishing, Reading
from apcli.base.settings.tasks import Budget, Target
from apcli.input.loading.contents import content_of
from apcli.input.loading.dataset import Data, Dataset, name_of, numbered
from apcli.input.loading.origin import Origin
from apcli.input.loading.rectangles import Rectangle, rectangle_of
from apcli.input.readers.content import Phylogeny, Sequences, Wants
from apcli.input.side.items import Items
from apcli.input.side.numbers import read_numbers
from apcli.input.tables.request import LoadRequest
from apcli.methods.steps.advice import warn_if_unconverged
from apcli.methods.steps.ap_run import polish_run, run_ap
from apcli.methods.steps.assembly import claims
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.selection import choose
from apcli.results.classes import Portfolio
from apcli.similarity.job import Job
from apcli.similarity.measures.texts.kmers import kmer_counts
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.meaning import Meaning

KMER = 9


def portfolio(
    job: Job,
    data: Data,
    budget: Budget,
    reading: Reading,
    iteration: Iteration,
    polishing: Polishing,
) -> Portfolio:
    request = LoadRequest(name_of(data), reading, job.monitor, Wants.BIPARTITE)
    cells = _utilities(data, budget, request)
    targets, treatments = cells.shape
    names = cells.column_names or numbered(treatments)
    costs = _costs(budget, Items(names, bool(cells.column_names), sheet_id=reading.sheet_id), job)
    # A target may go unserved, for nothing, where its table has gaps and the numbers are gains.
    gains = reading.values != "distance" and bool((cells.values >= 0).all())
    optional = (np.bincount(cells.rows, minlength=targets) < treatments) & gains
    dataset = _graph(cells, names, optional, request)
    preferences = np.concatenate([np.full(targets, -np.inf), 0.0 - costs, [np.inf]])

    gap = None
    if budget.K is None:
        ap_run = run_ap(job, dataset, preferences, iteration)
        if polishing.wanted(True):
            ap_run, gap = polish_run(job, dataset, preferences, ap_run, polishing)
        else:
            warn_if_unconverged(job, ap_run.propagation, iteration, "leave out --no-polish")
        assignment = ap_run.assignment
        converged = ap_run.propagation.converged
    else:
        problem = KProblem(dataset, Target(budget.K), preferences, helpers=1)
        choice = choose(job, problem, iteration, polishing)
        assignment = choice.assignment
        gap = choice.gap
        nearest = choice.runs.nearest
        converged = nearest is None or nearest.ap_run.propagation.converged

    chosen = assignment.exemplars[:-1] - targets
    serving = assignment.nearest[:targets] - targets
    values = assignment.similarities[:targets]
    paid = np.where(np.isfinite(costs), costs, 0)[chosen]
    best = np.zeros(targets)
    np.maximum.at(best, cells.rows, cells.values)
    utility, cost = float(values.sum()), float(paid.sum())
    return Portfolio(
        selected=[names[column] for column in chosen],
        utility=utility,
        cost=cost,
        greedy=greedy_value(cells, costs, budget.K, optional),
        coverage=utility / float(best.sum()) if gains and best.any() else None,
        converged=converged,
        served=np.bincount(serving, minlength=treatments)[chosen].tolist(),
        utilities=np.bincount(serving, values, minlength=treatments)[chosen].tolist(),
        costs=paid.tolist(),
        **claims(utility - cost, gap, float(np.abs(values).sum() + np.abs(paid).sum())),
    )


def _utilities(data: Data, budget: Budget, request: LoadRequest) -> Rectangle:
    content = content_of(data, request)
    if isinstance(content, Sequences):
        counts = kmer_counts(content.texts, budget.kmer or KMER).T.tocoo()
        if not counts.nnz:
            request.fail(f"has no {budget.kmer or KMER}-mer. Give a smaller --kmer")
        frequency = np.bincount(counts.row, counts.data) / counts.data.sum()
        cells = Rectangle(
            shape=counts.shape,
            row_names=None,
            column_names=content.names,
            rows=counts.row,
            columns=counts.col,
            values=frequency[counts.row],
        )
        request.note(
            f"{counted(cells.shape[1], 'sequence')}, "
            f"with {cells.shape[0]} different k-mers as targets"
        )
        return cells
    if isinstance(content, Phylogeny):
        request.fail("is a tree, which has no treatments. Use `apcluster cover` or `k`")
    if budget.kmer is not None:
        raise UsageError(f"--kmer is for sequences, and {request.name} is not FASTA. Leave it out")
    meaning = Meaning(request.reading.values or "similarity")
    cells = rectangle_of(content, meaning, request)
    size = f"{counted(cells.shape[0], 'target')} x {counted(cells.shape[1], 'treatment')}"
    request.note(f"{size} ({', '.join([*content.how, meaning.values + ' values'])})")
    return cells


def _costs(budget: Budget, treatments: Items, job: Job) -> Floats:
    if budget.K is not None and treatments.n < budget.K:
        raise UsageError(
            f"--K must be at most the number of treatments, {treatments.n}, not {budget.K}"
        )
    if isinstance(budget.costs, str | os.PathLike):
        return read_numbers(budget.costs, treatments, job.monitor, "costs?")
    costs = np.array((budget.cost or 0.0) if budget.costs is None else budget.costs, dtype=float)
    if costs.shape not in ((), (treatments.n,)) or np.isnan(costs).any():
        raise UsageError(f"costs must be {treatments.n} numbers, one for each treatment")
    return np.broadcast_to(costs, treatments.n)


def _graph(
    cells: Rectangle, names: list[str], optional: np.ndarray, request: LoadRequest
) -> Dataset:
    targets, treatments = cells.shape
    ids = [*(cells.row_names or numbered(targets)), *names, "(unchosen)"]
    if (bare := ~optional & (np.bincount(cells.rows, minlength=targets) == 0)).any():
        request.fail(
            f"no treatment serves target {ids[int(bare.argmax())]!r}. Give it a value, or remove it"
        )
    idle = np.append(np.flatnonzero(optional), targets + np.arange(treatments))
    links = Links.of(
        len(ids),
        np.append(cells.rows, idle),
        np.append(cells.columns.astype(np.int64) + targets, np.full(len(idle), len(ids) - 1)),
        np.append(cells.values, np.zeros(len(idle))),
    )
    return Dataset(origin=Origin(name=request.name), ids=ids, named=True, source=links, whole=links)


def greedy_value(
    cells: Rectangle, costs: Floats, count: int | None, optional: np.ndarray
) -> float | None:
    """The net value of taking the most useful treatment, again and again."""
    order = np.argsort(cells.columns, kind="stable")
    by_column = replace(cells, rows=cells.rows[order], values=cells.values[order])
    starts = offsets(np.bincount(cells.columns, minlength=cells.shape[1]))
    finite = np.where(np.isfinite(costs), costs, 0)
    # So low that serving a target comes before everything else.
    unserved = (
        cells.values.min(initial=0) - 2 * (np.abs(cells.values).sum() + np.abs(finite).max()) - 1
    )
    have = np.where(optional, 0.0, unserved)

    def gain(column: int) -> float:
        span = slice(starts[column], starts[column + 1])
        return float(
            np.maximum(by_column.values[span] - have[by_column.rows[span]], 0).sum() - costs[column]
        )

    waiting = sorted((-gain(column), column) for column in range(cells.shape[1]))
    taken: list[int] = []
    while waiting and len(taken) != count:
        column = heapq.heappop(waiting)[1]
        renewed = (-gain(column), column)
        if waiting and renewed > waiting[0]:  # gains only shrink, so stale ones are upper bounds
            heapq.heappush(waiting, renewed)
        elif count is None and renewed[0] >= 0:
            break
        else:
            span = slice(starts[column], starts[column + 1])
            np.maximum.at(have, by_column.rows[span], by_column.values[span])
            taken.append(column)
    return None if (have == unserved).any() else float(have.sum() - finite[taken].sum())
