"""Settings as plain keywords: `run(x, q=0.1)` for `run(x, preference=Preference(q=0.1))`."""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import ParamSpec, TypeVar

from apcli.base.errors import UsageError
from apcli.base.settings import GROUPS, Settings
from apcli.base.settings.groups import check_options
from apcli.base.settings.records import Json
from apcli.input.loading.loader import load_again

P = ParamSpec("P")
R = TypeVar("R")

#: The functions whose command has another name.
COMMAND_OF = {"fixed_k": "k"}


def with_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Put a function's further keywords into its settings. It never sees them itself.

    The options are checked before any data is read. If the function takes no `reading` and
    `measure`, data that is given with their fields is then loaded for it.
    """
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    loading = () if "reading" in signature.parameters else ("reading", "measure")
    names = [name for name in GROUPS if name in signature.parameters or name in loading]
    offered = {field.name: (name, field) for name in names for field in fields(GROUPS[name])}

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        given = signature.bind(*arguments, **keywords).arguments
        grouped: dict[str, Json] = {}
        for key, value in given.pop("further", {}).items():
            if key not in offered:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {key!r}")
            grouped.setdefault(offered[key][0], {})[key] = value
        for name, values in grouped.items():
            given[name] = _merged(given.get(name), name, values)
        options = _flattened(given)
        check_options(COMMAND_OF.get(function.__name__, function.__name__), options)
        if given.keys() & loading:
            how = given.pop("reading", None), given.pop("measure", None)
            given["data"] = load_again(
                given["data"], *how, given.get("resources"), given.get("monitor"), options
            )
        return function(**given)  # type: ignore[call-arg]

    further = [
        inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type
        )
        for key, (_, field) in offered.items()
        if key not in signature.parameters
    ]
    call.__signature__ = signature.replace(parameters=own + further)  # type: ignore[attr-defined]
    return call


def _flattened(given: Json) -> Json:
    groups = [given[name] for name in GROUPS if given.get(name) is not None]
    # A check would use an iterator up, so that is left to the function.
    own = {name: value for name, value in given.items() if not isinstance(value, Iterator)}
    return own | {name: value for group in groups for name, value in vars(group).items()}


def _merged(group: Settings | None, name: str, values: Json) -> Settings:
    if group is None:
        return GROUPS[name](**values)
    for field in fields(group):
        value = getattr(group, field.name)
        is_set = value is not field.default and (field.default is None or value != field.default)
        if field.name in values and is_set:
            raise UsageError(f"{field.name} is given both by itself and in `{name}`. Give it once")
    return replace(group, **values)
