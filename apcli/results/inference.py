"""The procedure of a result that has no record of it, as those of releases up to 1.3 have not.

It is inferred from the command and the settings, and what they leave open is left out.
"""

import numpy as np

from apcli.base.settings import Iteration, Polishing, Preference
from apcli.base.settings.records import Json, restore_settings
from apcli.base.settings.tasks import Sizes
from apcli.results import procedure as steps
from apcli.results.classes import Clustering, Result, Tree
from apcli.results.procedure import Procedure


def procedure_of(result: Clustering | Tree) -> Procedure:
    if isinstance(result, Tree):
        return result.procedure or _of_a_hierarchy(result.settings, result.leaf_of < 0)
    return result.extras.get("procedure") or _inferred(result)


def doubts_about(result: Result) -> list[str]:
    """Warnings of stored keys that are known to claim too much."""
    if not isinstance(result, Clustering) or "procedure" in result.extras:
        return []
    if not procedure_of(result).get("covering", {}).get("has_own_thresholds"):
        return []
    return [
        "each group found its own threshold, so `least_K` and `optimal` may not hold at the "
        "one that is stored, which is the loosest. To set them right, run `cover` again"
    ]


def _inferred(result: Clustering) -> Procedure:
    settings, aim = result.settings, steps.aim_of(result.command)
    if aim == steps.HIERARCHY:
        return _of_a_hierarchy(settings, result.labels < 0)
    procedure = Procedure(aim=aim)
    if groups := result.extras.get("groups"):
        procedure["groups"] = len(set(groups))
    sizes = restore_settings(Sizes, settings)
    if sizes.are_given:
        procedure["sizes"] = steps.sizes_step(sizes)
    if (result.labels < 0).any():
        reason = _why_left_out(result, sizes, procedure.get("groups", 0))
        procedure["left_out"] = steps.reasons_for(result.labels < 0, reason)
    required, forbidden = (0 if settings.get(key) is None else None for key in ("keep", "never"))
    if None in (required, forbidden):
        procedure["roles"] = {"required": required, "forbidden": forbidden}
    polishing = restore_settings(Polishing, settings)
    if polishing.time_limit and polishing.exact:
        procedure["proof_limit"] = polishing.time_limit
    elif polishing.time_limit and settings.get("time_limit_reached"):
        procedure["stopped_after"] = polishing.time_limit
    if aim == steps.FEWEST:
        return procedure | {"covering": _covering(result, procedure.get("groups", 1))}
    is_polished = result.bound is not None or polishing.wanted(aim == steps.DPSIM)
    solving = _in_number if aim == steps.DPSIM else _at_a_preference
    return procedure | solving(result, procedure.get("groups", 1), is_polished or sizes.are_given)


def _of_a_hierarchy(settings: Json, has_no_cluster: np.ndarray) -> Procedure:
    merging = steps.MergingStep(from_clusters=bool(settings.get("from")))
    procedure = Procedure(aim=steps.HIERARCHY, merging=merging)
    if has_no_cluster.any():
        procedure["left_out"] = steps.reasons_for(has_no_cluster, steps.UNKNOWN)
    return procedure


def _why_left_out(result: Clustering, sizes: Sizes, groups: int) -> str:
    """Known only where one reason must account for all."""
    if result.command != "k":
        return steps.NO_GROUP
    if not sizes.outliers:
        return steps.UNKNOWN if groups else steps.UNDEFINED
    if isinstance(sizes.outliers, int):
        are_all = np.count_nonzero(result.labels < 0) == sizes.outliers * max(groups, 1)
    else:  # with one undefined item, the share would be of the rest
        with_one = 1 + sizes.outliers_of(result.n - 1)
        are_all = not groups and np.count_nonzero(result.labels < 0) < with_one
    return steps.OUTLIER if are_all else steps.UNKNOWN


def _covering(result: Clustering, groups: int) -> steps.CoveringStep:
    settings = result.settings
    step = steps.CoveringStep(
        has_own_thresholds=groups > 1 and settings.get("K") is not None,
        each_is_fewest=bool(result.optimal),
        apart=bool(settings.get("apart")),
        by_quality=settings.get("quality") is not None,
    )
    for key in ("within", "at_least"):
        if isinstance(settings.get(key), int | float):
            step["threshold"] = settings[key]
    if isinstance(settings.get("K"), int):
        step["most"] = settings["K"]
    if settings.get("quality_slack") is not None:
        step["quality_slack"] = settings["quality_slack"]
    return step


def _at_a_preference(result: Clustering, groups: int, is_polished: bool) -> Procedure:
    asked = restore_settings(Preference, result.settings)
    procedure = Procedure(
        preference=steps.preference_step(asked, result.preference),
        messages=_messages(result, groups),
    )
    if "sel" in result.extras:
        sweeps = len(result.extras.get("netsim_by_sweep", [0]))
        procedure["sampling"] = {"size": len(result.extras["sel"]), "sweeps": sweeps}
    if is_polished:
        procedure["polished"] = groups
    return procedure


def _in_number(result: Clustering, groups: int, is_polished: bool) -> Procedure:
    """Each group may have taken another route, so nothing is said of theirs."""
    procedure = Procedure()
    if curve := result.extras.get("curve"):
        procedure["choice_of_k"] = steps.ChoiceOfKStep(
            parts=1,
            least=curve[0]["K"],
            most=curve[-1]["K"],
            by_modularity="modularity" in curve[0],
        )
    elif groups > 1 and isinstance(result.settings.get("K"), str):
        procedure["choice_of_k"] = steps.ChoiceOfKStep(parts=groups, by_modularity=True)
    if groups > 1 or not (result.iterations or 1 < result.K < result.n):
        return procedure
    algorithm = result.settings.get("algorithm")
    if result.iterations:
        procedure["messages"] = _messages(result, 1)
        if result.preference is not None:
            procedure["messages"]["preference"] = result.preference
            procedure["messages"]["preferences_tried"] = len(result.extras.get("tried", ()))
    elif not is_polished and algorithm in ("swap", "alternate"):
        procedure["random_starts"] = {"parts": 1, "algorithm": algorithm}
    if is_polished:
        procedure["polished"] = 1
    return procedure


def _messages(result: Clustering, parts: int) -> steps.MessagesStep:
    iteration = restore_settings(Iteration, result.settings)
    step = steps.messages_step(iteration, result.iterations, result.converged)
    step["parts"] = parts
    if not result.converged and result.iterations < iteration.maxits:
        del step["settled"]  # they may have, on an answer that was then replaced
    return step
