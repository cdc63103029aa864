"""From hits to links: k may stand for i if a hit between them covers enough of i.

A hit counts in both directions, each with its own coverage. One hit that passes is enough.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags
from apcli.base.choices import DEFAULT_COVERAGE
from apcli.base.errors import UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Measure
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.content import IDENTITIES, Hits, Pairs, Sequences, Table, Wants
from apcli.input.readers.names import among
from apcli.input.readers.records import accession_of, record_numbers, short_forms
from apcli.input.tables.request import LoadRequest, ThresholdKind


class Directions(NamedTuple):
    """For each hit, whether its second item may stand for its first, and the other way round."""

    forward: Flags
    backward: Flags
    #: The percentage that was asked; 0 if none was, or it could not be checked at all.
    coverage: float
    #: The number of items whose coverage is not known, and was let pass.
    unchecked: int = 0


def directions_of(
    content: Table | Pairs, measure: Measure, request: LoadRequest
) -> Directions | None:
    """None if the input is not hits, or they are to be taken as any other pairs."""
    is_given = bool(measure.coverage or measure.mutual)
    if not isinstance(content, Hits):
        if is_given:
            raise UsageError(
                f"--coverage needs to know how much of each item is aligned, and {request.name} "
                "does not tell. Give an aligner's table of hits, with --sequences for the lengths; "
                "or set a condition with --where"
            )
        if isinstance(content, Table) and "ANI" in content.how and request.wants_shares:
            request.warn(
                "does not tell how much of each genome is aligned, so coverage is not checked. "
                "Give the list of pairs (skani triangle -E), or --coverage 0"
            )
        return None
    if request.threshold is None and measure.coverage is None and not measure.mutual:
        return None
    _remark_on_scores(content, request)
    everything = np.ones(len(content.numbers), dtype=bool)
    if content.shares is None:
        return Directions(everything, everything, 0.0)
    return _by_coverage(content, measure, request)


def _remark_on_scores(hits: Hits, request: LoadRequest) -> None:
    if request.threshold is None or request.reading.value_column or hits.quantity in IDENTITIES:
        return
    if request.threshold is ThresholdKind.SCORE:
        request.warn(
            f"a threshold above 100 is no identity, so it is on {hits.title}. "
            f"To say so, give --value-column {hits.title}"
        )
    elif request.wants_identity:
        request.warn(f"has no column of identities, so the threshold is on {hits.title}")


def _by_coverage(hits: Hits, measure: Measure, request: LoadRequest) -> Directions:
    assert hits.shares is not None
    coverage = measure.coverage or DEFAULT_COVERAGE
    first, second = hits.shares
    is_link = (hits.first != hits.second) & ~np.isnan(hits.numbers)
    # An unknown share is NaN, and so is not below anything.
    forward = ~(is_link & (first < coverage))
    backward = ~(is_link & (second < coverage))
    if measure.mutual:
        forward = backward = forward & backward

    members = [(hits.first, first), (hits.second, second)]
    if request.wants is Wants.BIPARTITE and not measure.mutual:  # new items, against exemplars
        members = members[1:] if request.reading.transpose else members[:1]
    unknown = np.concatenate([items[is_link & np.isnan(shares)] for items, shares in members])
    unchecked = [hits.names[item] for item in np.unique(unknown)]
    if unchecked:
        _report_unknown(unchecked, hits, measure, request)
        if len(unknown) == len(members) * np.count_nonzero(is_link):
            return Directions(forward, backward, 0.0)
    request.note(f"an exemplar must cover {coverage:g}% of its member (see --coverage)")
    return Directions(forward, backward, coverage, len(unchecked))


def _report_unknown(ids: list[str], hits: Hits, measure: Measure, request: LoadRequest) -> None:
    problem = f"does not tell how much is aligned of {counted(len(ids), 'item')} ({listed(ids, 3)})"
    remedy = "Give the FASTA file as --sequences, or have the aligner write qlen and slen"
    if (measure.coverage or measure.mutual) and request.saved is None:
        if hits.has_misses:
            request.fail(f"has * in place of self hits, and so {problem}. {remedy}")
        raise UsageError(f"{request.name}: {problem}, which --coverage needs. {remedy}")
    request.warn(
        f"{problem}, so their coverage is not checked, and a fragment may stand for a whole. "
        f"{remedy}"
    )


def without_failures(hits: Pairs, directions: Directions, request: LoadRequest) -> Pairs:
    """For `predict`: blank the hits that cover too little of the new item."""
    covered = directions.backward if request.reading.transpose else directions.forward
    return replace(hits, numbers=np.where(covered, hits.numbers, np.nan))


def with_unmatched_queries(pairs: Pairs, exemplars: set[str], request: LoadRequest) -> Pairs:
    """For new items: each record of `--sequences` that is in no pair gets one with no value."""
    if pairs.sequences is None:
        return pairs
    ids_in_table = dict(zip(record_numbers(pairs.names, pairs.sequences), pairs.names, strict=True))
    known = exemplars.union(pairs.names)
    lone = [name for name in _ids_of_records(pairs.sequences, ids_in_table) if name not in known]
    numbers = len(pairs.names) + np.arange(len(lone), dtype=np.uint32)
    return replace(
        pairs,
        names=pairs.names + lone,
        first=np.append(pairs.first, numbers),
        second=np.append(pairs.second, numbers),
        numbers=np.append(pairs.numbers, np.full(len(lone), np.nan)),
    )


def with_all_items(pairs: Pairs, request: LoadRequest) -> Pairs:
    """Add the items that have no hit: the records of `--sequences`, in its order."""
    if request.known_ids is not None and set(request.known_ids) >= set(pairs.names):
        return among(pairs, request.known_ids)
    sequences, path = pairs.sequences, request.reading.sequences
    if sequences is None or path is None or request.reading.ids:
        return pairs
    numbers = record_numbers(pairs.names, sequences)
    if absent := [name for name, n in zip(pairs.names, numbers, strict=True) if n is None]:
        request.fail(
            f"has ids for which {display_name(path)} has no sequence: {listed(map(repr, absent))}. "
            "Give --sequences the FASTA file that the table was made from"
        )
    ids_in_table = dict(zip(numbers, pairs.names, strict=True))
    ids = _ids_of_records(sequences, ids_in_table)
    if lone := len(set(ids).difference(pairs.names)):
        request.note(f"{counted(lone, 'sequence')} of {display_name(path)} with no hit")
    return among(pairs, [*ids, *pairs.names])


def _ids_of_records(sequences: Sequences, ids_in_table: dict[int | None, str]) -> list[str]:
    """The table's id where it has one. The rest are shortened to accessions if those are."""
    names = sequences.names
    spelled = [(names[number], name) for number, name in ids_in_table.items() if number is not None]
    # BLAST shortens only its subjects.
    is_shortened = any(whole != name == accession_of(whole) for whole, name in spelled) and not any(
        whole == name and short_forms(whole) for whole, name in spelled
    )
    own = list(map(accession_of, names)) if is_shortened else names
    return [ids_in_table.get(number, name) for number, name in enumerate(own)]


def without_zeros(triangle: Table) -> Table:
    """For a threshold, a 0 in a triangle of ANI is no hit.

    Other commands keep the zeros. Dropping them would move the quantiles, and put a small K out
    of reach.
    """
    numbers = np.where(triangle.array() == 0, np.nan, triangle.array())
    how = [*triangle.how, "0 or NA is no hit"]
    return replace(triangle, numbers=numbers, values="similarity", how=how)
