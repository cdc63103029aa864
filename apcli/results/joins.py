"""How the records of separately clustered parts become one record for the whole.

Each key names its rule beside its type, as in `Annotated[int, total]`. A rule sees only the key
and the parts, and gives None where nothing true can be said of the whole.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.settings.records import Json


class Piece(NamedTuple):
    """One part's record, and where that part lies in the whole."""

    record: Mapping[str, Any]
    items: Ints
    clusters: Ints
    #: The similarity of its worst member; inf if it has only exemplars.
    lowest: float


class Pieces(NamedTuple):
    parts: Sequence[Piece]
    #: The items and the clusters of the whole.
    n: int
    K: int

    def having(self, key: str) -> list[Piece]:
        return [part for part in self.parts if key in part.record]

    def values(self, key: str) -> list[Any]:
        return [part.record[key] for part in self.having(key)]


JoinRule = Callable[[str, Pieces], object]


def total(key: str, pieces: Pieces) -> object:
    return sum(pieces.values(key))


def highest(key: str, pieces: Pieces) -> object:
    return max(pieces.values(key))


def lowest(key: str, pieces: Pieces) -> object:
    return min(pieces.values(key))


def true_of_all(key: str, pieces: Pieces) -> object:
    return all(pieces.values(key))


def if_shared(key: str, pieces: Pieces) -> object:
    values = pieces.values(key)
    return values[0] if values == values[:1] * len(pieces.parts) else None


def of_the_worst_member(key: str, pieces: Pieces) -> object:
    return min(pieces.having(key), key=lambda part: part.lowest).record[key]


def needed_at_the_loosest(key: str, pieces: Pieces) -> object:
    """A lower bound on a cover. A part's own says nothing at a looser threshold than its own."""
    loosest = min(pieces.values("floor"))
    records = (part.record for part in pieces.parts)
    return sum(
        each.get(key, each["least_K"]) if each["floor"] == loosest else 1 for each in records
    )


def for_each_item(key: str, pieces: Pieces, missing: object = None) -> object:
    values = np.full(pieces.n, missing, dtype=object)
    for part in pieces.having(key):
        values[part.items] = part.record[key]
    return values.tolist()


def for_each_item_or_zero(key: str, pieces: Pieces) -> object:
    return for_each_item(key, pieces, 0.0)


def for_each_cluster(key: str, pieces: Pieces) -> object:
    values: list[object] = [None] * pieces.K
    for part in pieces.having(key):
        for cluster, value in zip(part.clusters, part.record[key], strict=True):
            values[cluster] = value
    return values


def dropped(key: str, pieces: Pieces) -> object:
    """How one part was solved says nothing of the whole, unless it is the only part."""
    return pieces.values(key)[0] if len(pieces.parts) == 1 else None


def made_afresh(key: str, pieces: Pieces) -> object:
    """The whole works this out from its own exemplars."""
    return None


def key_by_key(declaration: type) -> JoinRule:
    """For a record within a record. The parts that lack it have no say."""

    def rule(key: str, pieces: Pieces) -> object:
        inner = [part._replace(record=part.record[key]) for part in pieces.having(key)]
        return join_records(declaration, pieces._replace(parts=inner))

    return rule


def join_records(declaration: type, pieces: Pieces) -> Json:
    joined = {}
    for key, rule in join_rules(declaration).items():
        if not (values := pieces.values(key)):
            continue
        value = rule(key, pieces)
        if value is not None or None in values:
            joined[key] = value
    return joined


@cache
def join_rules(declaration: type) -> dict[str, JoinRule]:
    """Raises `TypeError` for a key with no rule."""
    rules = {}
    for key, hint in get_type_hints(declaration, include_extras=True).items():
        annotated = hint if hasattr(hint, "__metadata__") else next(iter(get_args(hint)), None)
        if not hasattr(annotated, "__metadata__"):  # also within `NotRequired`
            raise TypeError(f"{declaration.__name__} does not say how {key!r} joins")
        rules[key] = get_args(annotated)[1]
    return rules


def keys_joined(declaration: type, *rules: JoinRule) -> tuple[str, ...]:
    return tuple(key for key, rule in join_rules(declaration).items() if rule in rules)
