"""What was really done, step by step. Each step leaves its record, and the writers read only these.

A step that was not taken has no key. With groups, `parts` is the number that took it.
"""

from typing import Annotated, NotRequired, TypedDict

from apcli.base.arrays import Flags
from apcli.base.settings import Iteration, Preference
from apcli.base.settings.tasks import Sizes
from apcli.results import joins

#: What a clustering makes as high, or as few, as it can. A hierarchy is merged by another rule.
NETSIM, DPSIM, FEWEST, HIERARCHY = "netsim", "dpsim", "fewest", "hierarchy"
#: Why an item has no cluster. An earlier release did not always say.
OUTLIER, NO_GROUP, UNDEFINED, TOO_FAR, UNKNOWN = (
    "outlier",
    "no group",
    "undefined",
    "too far",
    "unknown",
)


def aim_of(command: str) -> str:
    return {"k": DPSIM, "cover": FEWEST, "agg": HIERARCHY}.get(command, NETSIM)


class RolesStep(TypedDict):
    """The items that had to be exemplars, and that could not. None is some."""

    required: Annotated[int | None, joins.total]
    forbidden: Annotated[int | None, joins.total]


class SizesStep(TypedDict, total=False):
    """The limits as they were asked for. `left_out` has the outliers that came of them."""

    least: Annotated[int, joins.if_shared]
    most: Annotated[int, joins.if_shared]
    outliers: Annotated[int | str, joins.if_shared]


class PreferenceStep(TypedDict, total=False):
    """With no `quantile`, it was given."""

    quantile: Annotated[float, joins.if_shared]
    factor: Annotated[float, joins.if_shared]
    #: Unless the items had different ones.
    value: Annotated[float, joins.if_shared]
    is_default: Annotated[bool, joins.true_of_all]


class SpreadStep(TypedDict):
    """Preferences that rose with the items' quality, up to that of the `PreferenceStep`."""

    #: Where all the qualities are equal, nothing is spread.
    parts: Annotated[int, joins.total]
    by_p_values: Annotated[bool, joins.if_shared]
    #: Whether the worst item got the lowest similarity. If not, that was too high, and it got less.
    is_from_lowest: Annotated[bool, joins.true_of_all]
    lowest: NotRequired[Annotated[float, joins.if_shared]]


class SamplingStep(TypedDict):
    """The items that could be exemplars in one sweep."""

    size: Annotated[int, joins.total]
    sweeps: Annotated[int, joins.highest]


class ChoiceOfKStep(TypedDict):
    parts: Annotated[int, joins.total]
    least: NotRequired[Annotated[int, joins.lowest]]
    most: NotRequired[Annotated[int, joins.highest]]
    #: Release 1.1 weighed the silhouette by K instead.
    by_modularity: Annotated[bool, joins.true_of_all]


class MessagesStep(TypedDict):
    """A run of affinity propagation."""

    parts: Annotated[int, joins.total]
    damping: Annotated[float, joins.if_shared]
    convits: Annotated[int, joins.if_shared]
    update: Annotated[str, joins.if_shared]
    no_singletons: Annotated[bool, joins.if_shared]
    iterations: Annotated[int, joins.highest]
    #: Whether the exemplars stayed the same for `convits` iterations.
    settled: NotRequired[Annotated[bool, joins.true_of_all]]
    #: In a search for K: the preference of this run, and the number that were tried.
    preference: NotRequired[Annotated[float, joins.dropped]]
    preferences_tried: NotRequired[Annotated[int, joins.dropped]]


class ClosingStep(TypedDict):
    """From the messages' exemplars to those of the answer, in this order."""

    from_messages: Annotated[int, joins.total]
    #: Items that no exemplar served better than they did themselves.
    lone_added: Annotated[int, joins.total]
    #: Exemplars that gave way to their cluster's best member.
    moved: Annotated[int, joins.total]
    #: Runs whose answer a far better one replaced, and how many fewer exemplars those had.
    replaced: Annotated[int, joins.total]
    fewer_by_replacing: Annotated[int, joins.total]
    singletons_dropped: Annotated[int, joins.total]


class AdjustingStep(TypedDict):
    """Exemplars that brought the nearest run to K."""

    before: Annotated[int, joins.total]
    added: Annotated[int, joins.total]
    dropped: Annotated[int, joins.total]


class RandomStartsStep(TypedDict):
    parts: Annotated[int, joins.total]
    #: "swap" or "alternate".
    algorithm: Annotated[str, joins.if_shared]
    starts: NotRequired[Annotated[int, joins.if_shared]]


class CoveringStep(TypedDict, total=False):
    #: In the input's units. With none, the tightest that some number allow was sought.
    threshold: Annotated[float, joins.if_shared]
    #: That number.
    most: Annotated[int, joins.if_shared]
    #: Whether groups ended with different thresholds. `floor` is then the loosest.
    has_own_thresholds: Annotated[bool, joins.made_afresh]
    #: Whether each group's count is proven fewest, at its own threshold.
    each_is_fewest: Annotated[bool, joins.true_of_all]
    apart: Annotated[bool, joins.if_shared]
    by_quality: Annotated[bool, joins.if_shared]
    #: Whether the quality was minus the logarithm of a p-value.
    by_p_values: Annotated[bool, joins.if_shared]
    quality_slack: Annotated[float, joins.if_shared]


class MergingStep(TypedDict):
    from_clusters: Annotated[bool, joins.if_shared]


class Procedure(TypedDict, total=False):
    aim: Annotated[str, joins.if_shared]
    #: How many groups were clustered on their own.
    groups: Annotated[int, joins.made_afresh]
    #: For each item, why it has no cluster, or None. Only if some item has none.
    left_out: Annotated[list[str | None], joins.made_afresh]
    roles: Annotated[RolesStep, joins.made_afresh]
    sizes: Annotated[SizesStep, joins.made_afresh]
    preference: Annotated[PreferenceStep, joins.key_by_key(PreferenceStep)]
    spread: Annotated[SpreadStep, joins.key_by_key(SpreadStep)]
    sampling: Annotated[SamplingStep, joins.key_by_key(SamplingStep)]
    choice_of_k: Annotated[ChoiceOfKStep, joins.key_by_key(ChoiceOfKStep)]
    #: The parts in which every choice of exemplars was tried.
    enumerated: Annotated[int, joins.total]
    random_starts: Annotated[RandomStartsStep, joins.key_by_key(RandomStartsStep)]
    messages: Annotated[MessagesStep, joins.key_by_key(MessagesStep)]
    closing: Annotated[ClosingStep, joins.key_by_key(ClosingStep)]
    adjusting: Annotated[AdjustingStep, joins.key_by_key(AdjustingStep)]
    #: The parts whose exemplars were then improved by swaps.
    polished: Annotated[int, joins.total]
    #: The exemplars that were alone, until members or exemplars were moved.
    given_company: Annotated[int, joins.total]
    covering: Annotated[CoveringStep, joins.key_by_key(CoveringStep)]
    merging: Annotated[MergingStep, joins.key_by_key(MergingStep)]
    #: In seconds: when the search was stopped, and what the proofs were allowed together.
    stopped_after: Annotated[float, joins.made_afresh]
    proof_limit: Annotated[float, joins.made_afresh]


def reasons_for(has_no_cluster: Flags, reason: str) -> list[str | None]:
    return [reason if is_left_out else None for is_left_out in has_no_cluster.tolist()]


def sizes_step(sizes: Sizes) -> SizesStep:
    step = SizesStep()
    if sizes.min_size:
        step["least"] = sizes.min_size
    if sizes.max_size:
        step["most"] = sizes.max_size
    if sizes.outliers:
        step["outliers"] = sizes.outliers
    return step


def preference_step(asked: Preference, common: float | None) -> PreferenceStep:
    """`common` is the value that all the items had, if there was one."""
    step = PreferenceStep()
    if asked.p is None and asked.preferences is None:
        step["quantile"] = 0.5 if asked.q is None else float(asked.q)
        step["factor"] = float(asked.p_factor)
        step["is_default"] = asked.q is None and asked.p_factor == 1
    if common is not None:
        step["value"] = common
    elif asked.p is not None:
        step["value"] = float(asked.p * asked.p_factor)
    return step


def messages_step(iteration: Iteration, iterations: int, settled: bool) -> MessagesStep:
    return MessagesStep(
        parts=1,
        damping=float(iteration.damping),
        convits=iteration.convits,
        update=iteration.update,
        no_singletons=bool(iteration.no_singletons),
        iterations=int(iterations),
        settled=bool(settled),
    )
