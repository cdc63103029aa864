"""The links between texts above a similarity, found without aligning all the pairs."""

from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Flags, Ints
from apcli.similarity.measures.texts.aligned import STEPS_PER_SECOND, as_aligned
from apcli.similarity.measures.texts.planning import SearchPlan, plan_search
from apcli.similarity.measures.texts.words import Texts, WordIndex
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.rows.links import Entries, Links, join_links

#: Rows are searched in batches of about this much work, and of this many at most.
BATCH_SECONDS = 0.3
MOST_ROWS = 1024
#: A search that may take longer than this is announced.
LONG_SECONDS = 120
FEWER = "Keep fewer, with a higher threshold"
QUICKER = (
    "A higher threshold is much quicker. So is the table of an aligner such as DIAMOND, MMseqs2, "
    "vsearch or skani, which `cover` reads"
)


class Found(NamedTuple):
    links: Links
    #: False if the filter may have lost some.
    is_complete: bool


def find_close_texts(executor: Executor, lower: float, may_lose: bool = False) -> Found:
    source = as_aligned(executor.source)
    return _search(executor, [source.texts_to_search(lower)], lower, may_lose)


def find_texts_close_to(
    executor: Executor, exemplars: Ints, lower: float, may_lose: bool = False
) -> Found:
    """Only the links between an exemplar and an item that is none."""
    source = as_aligned(executor.source)
    is_exemplar = np.isin(np.arange(source.n), exemplars)
    texts = source.texts_to_search(lower)
    # The measure says from which of its two texts a pair is found.
    searches = [
        texts.restricted(asking=~is_exemplar, sought=is_exemplar),
        texts.restricted(asking=is_exemplar, sought=~is_exemplar),
    ]
    return _search(executor, searches, lower, may_lose)


class TextSearch:
    """Finds the links of a few texts at a time: the same that `find_close_texts` would."""

    def __init__(self, executor: Executor, lower: float, may_lose: bool) -> None:
        source = as_aligned(executor.source)
        self._executor = executor
        self._lower = lower
        self._texts = source.texts_to_search(lower)
        executor.monitor.stage("indexing words")
        plan = plan_search(source, self._texts, may_lose)
        self._index = plan.words
        self.is_complete = plan.is_lossless

    def links_of(self, is_asked: Flags, among: Flags) -> Links:
        """The links, either way, between an asked item and any of those `among`."""
        # The measure says from which of its two texts a pair is found.
        others = self._texts.restricted(asking=among & ~is_asked, sought=is_asked)
        searches = (
            (self._index, is_asked, among),
            (WordIndex.of(others, self._index.q, self._index.share), among & ~is_asked, is_asked),
        )
        shards: list[list[Entries]] = []
        for index, asking, sought in searches:
            shards += self._executor.each(
                _close_pairs, index, self._lower, MOST_ROWS, (asking, sought)
            )
        return join_links(self._executor.source.diagonal(), shards, FEWER)


def _search(executor: Executor, searches: list[Texts], lower: float, may_lose: bool) -> Found:
    source = as_aligned(executor.source)
    shards: list[list[Entries]] = []
    is_complete = True
    for texts in searches:
        executor.monitor.stage("indexing words")
        plan = plan_search(source, texts, may_lose)
        _announce_if_long(plan, may_lose, executor)
        executor.monitor.stage("aligning close pairs", source.n)
        rows_per_second = source.n * STEPS_PER_SECOND / max(plan.steps, 1)
        height = int(np.clip(BATCH_SECONDS * rows_per_second, 1, MOST_ROWS))
        shards += executor.each(_close_pairs, plan.words, lower, height, None)
        is_complete &= plan.is_lossless
        del plan
    return Found(join_links(source.diagonal(), shards, FEWER), is_complete)


def _announce_if_long(plan: SearchPlan, may_lose: bool, executor: Executor) -> None:
    seconds = plan.steps / STEPS_PER_SECOND
    if seconds < LONG_SECONDS:
        return
    time = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
    without_proof = "" if may_lose else ". Without --exact, fewer pairs may need aligning"
    executor.monitor.note(
        f"aligning may take up to {time} of processor time{without_proof}. {QUICKER}"
    )


def _close_pairs(
    shard: Shard, index: WordIndex, lower: float, height: int, only: tuple[Flags, Flags] | None
) -> list[Entries]:
    """`only` marks the items that ask, and those that may be found."""
    source = as_aligned(shard.source)
    parts: list[Entries] = []
    for rows in shard.batches(height):
        asking = rows if only is None else rows[only[0][rows]]
        by_length = asking[np.argsort(source.lengths[asking], kind="stable")]
        for queries, others in index.candidates(source.queries_of(by_length)):
            if only is not None:
                queries, others = queries[only[1][others]], others[only[1][others]]
            items = queries % source.n
            values = source.compare_in_lots(queries, others, index.texts.allowed[items])
            machine.require(32 * int(np.count_nonzero(values > lower)), "more links", FEWER)
            for members, partners in ((items, others), (others, items)):
                kept = (values > lower) & source.may_stand_for(members, partners)
                ends = members[kept].astype(np.uint32), partners[kept].astype(np.uint32)
                parts.append((*ends, values[kept]))
    return parts
