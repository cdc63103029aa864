"""How a message names a setting, and how each front end spells that.

A message is written with the command's flags, as in "give --values distance". Text in quotes or
backticks is a user's, or another program's, and is never touched.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from apcli.base import choices

_WORDS = (
    *choices.KINDS, *choices.VALUES, *choices.SYMMETRIES, *choices.DISTANCE_NAMES,
    *choices.CORRELATION_NAMES, *choices.TRANSFORMS, *choices.STRANDS, *choices.ENGINES,
    *choices.UPDATES, *choices.ALGORITHMS, *choices.REPORTS, *choices.MEASURES,
)  # fmt: skip
_MENTION = re.compile(
    r"""`[^`]*`|(?<!\w)'[^']*'|"[^"]*"|"""
    r"(?<![^\s(])--(?P<name>[A-Za-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)"
    rf"(?: (?:(?P<number>-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)|(?P<word>{'|'.join(_WORDS)}))(?![\w-]))?"
)
#: The flags that turn a setting off.
_NEGATIONS = ("no_polish", "no_bound", "no_header")


class Mention(NamedTuple):
    #: The setting's field, such as "time_limit".
    setting: str
    #: As Python source; None if the message gives none.
    value: str | None

    def as_keyword(self, name: str | None = None) -> str:
        name = name or self.setting
        return f"`{name}`" if self.value is None else f"`{name}={self.value}`"


def respell(message: str, spell: Callable[[Mention], str] = Mention.as_keyword) -> str:
    """The message with each setting as `spell` gives it; by default, as a Python keyword."""
    return _MENTION.sub(
        lambda match: spell(_mention(match)) if match["name"] else match[0], message
    )


def settings_in(message: str) -> set[str]:
    return {_mention(match).setting for match in _MENTION.finditer(message) if match["name"]}


def _mention(match: re.Match[str]) -> Mention:
    setting = match["name"].replace("-", "_")
    if setting in _NEGATIONS:
        return Mention(setting.removeprefix("no_"), "False")
    return Mention(setting, f'"{match["word"]}"' if match["word"] else match["number"])
