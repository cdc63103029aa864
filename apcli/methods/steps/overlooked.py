"""The check for fragments and reversed sequences among a cover's representatives."""

import numpy as np

from apcli.base.arrays import Flags, Ints, spread
from apcli.base.choices import IDENTITY_MEASURES
from apcli.base.monitor import Monitor
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.records import length_of
from apcli.similarity.measures.texts.aligned import STEPS_PER_SECOND, as_aligned
from apcli.similarity.measures.texts.letters import NUCLEOTIDES, alphabet_of
from apcli.similarity.measures.texts.planning import plan_search
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal

SAMPLE = 200
#: The check for fragments and reversed sequences reads about this many letters, and takes about
#: this many steps, at most.
MOST_LETTERS = 10_000_000
MOST_STEPS = STEPS_PER_SECOND / 2
#: It warns if this share of the representatives fit inside others.
MANY = 0.05
#: Trimmed amplicons differ a little in length, and are no fragments.
LEAST_OVERHANG = 0.02


def warn_of_overlooked_pairs(
    dataset: Dataset, exemplars: Ints, floor: float, monitor: Monitor
) -> None:
    """Whether fragments or reversed sequences would join many more of a cover's clusters.

    A sample of the representatives is fitted inside the others, on both strands.
    """
    measure = dataset.measure
    if measure.sim not in IDENTITY_MEASURES or dataset.sequences is None or len(exemplars) < 2:
        return
    source = as_aligned(dataset.whole)
    room = MOST_LETTERS * len(exemplars) // max(int(source.lengths[exemplars].sum()), 1)
    exemplars = exemplars[spread(len(exemplars), max(room, 2))]
    is_nucleic = alphabet_of(source.texts[exemplars]) is NUCLEOTIDES
    asks_fragments = measure.sim == "identity"
    asks_strands = is_nucleic and not source.both_strands
    if not asks_fragments and not asks_strands:
        return
    monitor.stage("looking for fragments and reversed sequences")
    fitted = Semiglobal(source.texts[exemplars], Coverage(), both_strands=is_nucleic)
    are_fragments, are_reversed, are_masked = _sample_fits(
        fitted, float(np.nextafter(floor, -np.inf))
    )
    if asks_fragments and are_fragments.mean() >= MANY:
        monitor.warn(
            f"about {are_fragments.mean():.0%} of the representatives fit inside a longer one, but "
            "--sim identity counts the ends that they lack. To let them join it, give --coverage 90"
        )
    if asks_fragments and are_masked.mean() >= MANY:
        monitor.warn(
            f"about {are_masked.mean():.0%} of the representatives match another but for unknown "
            "letters such as N, which --sim identity counts as differences. To pass over those, "
            "give --sim semiglobal"
        )
    if asks_strands and are_reversed.mean() >= MANY:
        monitor.warn(
            f"about {are_reversed.mean():.0%} of the representatives match the reverse complement "
            "of another. To let them join it, give --strand both"
        )


def _sample_fits(source: Semiglobal, lower: float) -> tuple[Flags, Flags, Flags]:
    """For each item that is tried, whether it fits in another: longer, reversed or better known."""
    spans = np.array([length_of(text) for text in source.texts[: source.n]])
    index = plan_search(source, source.texts_to_search(lower), may_lose=True).words
    sample = np.random.default_rng(0).permutation(source.n)[:SAMPLE]
    fits = []
    steps = 0.0
    for item in sample:
        is_fragment = is_reversed = is_masked = False
        for queries, others in index.candidates(source.queries_of(np.array([item]))):
            is_longer = source.lengths[others] > (1 + LEAST_OVERHANG) * source.lengths[item]
            tells = is_longer | (queries >= source.n)
            queries, others, is_longer = queries[tells], others[tells], is_longer[tells]
            allowed = np.full(len(queries), index.texts.allowed[item])
            costs = np.cumsum(source.steps(queries, others, allowed))
            # One item with very many candidates must not use up the whole budget.
            few = slice(1 + np.searchsorted(costs, MOST_STEPS / 10))
            is_close = source.compare_in_lots(queries[few], others[few], allowed[few]) > lower
            has_longer_ends = spans[others[few]] > (1 + LEAST_OVERHANG) * spans[item]
            is_fragment |= bool((is_close & is_longer[few] & has_longer_ends).any())
            is_masked |= bool((is_close & is_longer[few] & ~has_longer_ends).any())
            is_reversed |= bool((is_close & (queries[few] >= source.n)).any())
            steps += costs[few].max(initial=0)
        fits.append((is_fragment, is_reversed, is_masked))
        if steps > MOST_STEPS:
            break
    are_fragments, are_reversed, are_masked = np.array(fits).T
    return are_fragments, are_reversed, are_masked
