"""What does not go with what. None of it needs the input, so it is refused before that is read."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from apcli.base.errors import UsageError

SIZE_LIMITS = "--min-size, --max-size and --outliers"


class Conflict(NamedTuple):
    #: Its parameters name the options that it is about, or what `check_options` derives from them.
    arises: Callable[..., object]
    #: It may show their values, as in {min_size}.
    message: str


def _given(*values: object) -> bool:
    return any(value is not None for value in values)


CONFLICTS = [
    # Similarities
    Conflict(
        lambda mutual, coverage: mutual and coverage == 0,
        "--mutual asks for coverage of both items, but --coverage is 0",
    ),
    Conflict(lambda walk, sim: walk and sim != "diffusion", "--walk goes with --sim diffusion"),
    Conflict(
        lambda method, transform, top_variable, standardize, pca: (
            method in ("gower", "haversine") and (transform or top_variable or standardize or pca)
        ),
        "--method {method} takes the columns as they are; leave out --transform, "
        "--top-variable, --standardize and --pca",
    ),
    # Messages
    Conflict(
        lambda minits, maxits: minits > maxits, "--minits must be at most --maxits, not {minits}"
    ),
    Conflict(
        lambda engine, update, no_singletons: (
            engine == "shortlist" and (update != "max-product" or no_singletons)
        ),
        "--update sum-product and --no-singletons run on the NumPy engine only; "
        "leave out --engine shortlist",
    ),
    Conflict(
        lambda restarts, algorithm: _given(restarts) and algorithm == "ap",
        "--restarts goes with --algorithm swap or --algorithm alternate",
    ),
    # Polishing
    Conflict(
        lambda time_limit, polish: time_limit and polish is False,
        "--time-limit is for polishing; leave out --no-polish",
    ),
    Conflict(
        lambda exact, polish: exact and polish is False,
        "--exact starts from the polished answer; leave out --no-polish",
    ),
    Conflict(
        lambda exact, bound: exact and not bound,
        "--exact and --no-bound cannot be combined; give one of them",
    ),
    # Size limits
    Conflict(
        lambda min_size, max_size: min_size and max_size and max_size < min_size,
        "--max-size must be a whole number, {min_size} or more, not {max_size}",
    ),
    Conflict(
        lambda has_size_limits, weights: has_size_limits and _given(weights),
        f"{SIZE_LIMITS} count items, and not weights. Leave out --weights",
    ),
    Conflict(
        lambda has_size_limits, no_singletons: has_size_limits and no_singletons,
        f"{SIZE_LIMITS} do not go with --no-singletons. In its place, give --min-size 2",
    ),
    Conflict(
        lambda has_size_limits, polish: has_size_limits and polish is False,
        f"{SIZE_LIMITS} are met by polishing. Leave out --no-polish",
    ),
    # Whether a job is polished
    Conflict(
        lambda is_polished, time_limit: time_limit and not is_polished,
        "--time-limit is for polishing; add --polish or --exact, or give --maxits",
    ),
    Conflict(
        lambda is_polished, no_singletons: is_polished and no_singletons,
        "polishing would bring singletons back; give --no-polish with --no-singletons",
    ),
    Conflict(
        lambda command, no_singletons, keep, never: (
            command == "k" and no_singletons and _given(keep, never)
        ),
        "--no-singletons may move exemplars; leave out --keep and --never",
    ),
    # Groups
    Conflict(
        lambda by, details: _given(by) and details,
        "each group of --by has its own iterations. Leave out --details",
    ),
    Conflict(
        lambda by, sim: _given(by) and sim == "diffusion",
        "walks would cross the groups of --by. Leave out --by, or give another --sim",
    ),
    # Covers
    Conflict(
        lambda within, at_least, K: not _given(within, at_least, K),
        "give a threshold, with --within D or --at-least S; or give --K N",
    ),
    Conflict(
        lambda apart, K: apart and _given(K),
        "--apart needs a threshold; give --within or --at-least, and not --K",
    ),
    Conflict(
        lambda quality_column, quality: (
            _given(quality_column) and not isinstance(quality, str | os.PathLike)
        ),
        "--quality-column picks a column of the --quality file; give that too",
    ),
    Conflict(
        lambda quality, preferences: _given(quality) and _given(preferences),
        "--quality and --preferences each give every item its own preference. Give one of them",
    ),
    Conflict(
        lambda quality_slack, quality: _given(quality_slack) and not _given(quality),
        "--quality-slack is in the units of --quality; give that too",
    ),
    Conflict(
        lambda cost, costs, K: not _given(cost, costs, K),
        "say what limits the portfolio: --cost X, --costs FILE or --K N",
    ),
]


def refuse_conflicts(options: Mapping[str, object]) -> None:
    """A conflict is looked for only if all the options that it is about are here."""
    for conflict in CONFLICTS:
        names = _options_in(conflict)
        if all(name in options for name in names) and conflict.arises(*map(options.get, names)):
            raise UsageError(conflict.message.format_map(options))


@cache
def _options_in(conflict: Conflict) -> list[str]:
    return list(inspect.signature(conflict.arises).parameters)
