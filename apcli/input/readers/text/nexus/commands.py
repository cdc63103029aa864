"""A NEXUS file as blocks of commands, without its comments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from apcli.input.readers.content import Request
from apcli.input.readers.text.newick import QUOTED, unquote

#: What can open or close a comment, a quoted word or a command.
MARK = re.compile(rf"(?<!\w){QUOTED}|[\[\];]")
BRACKET = re.compile(r"[\[\]]")
WORD = re.compile(rf"""{QUOTED}|"[^"]*"|[=,]|[^\s=,]+""")


@dataclass(frozen=True)
class Command:
    #: In lower case.
    name: str
    #: The whole file, with blanks for its comments, and where the command's arguments are in it.
    text: str
    start: int
    end: int

    def words(self) -> Iterator[re.Match[str]]:
        return WORD.finditer(self.text, self.start, self.end)

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line that has any."""
        first = self.text.count("\n", 0, self.start) + 1
        for number, line in enumerate(self.text[self.start : self.end].split("\n"), first):
            if words := WORD.findall(line):
                yield number, words

    def settings(self) -> dict[str, str]:
        """`KEY=value`, in lower case. A key that stands alone is "yes"."""
        words = [unquote(word[0]).lower() for word in self.words()]
        settings = {}
        for place, word in enumerate(words):
            if word == "=" and 0 < place < len(words) - 1:
                settings[words[place - 1]] = words[place + 1]
            elif place == 0 or words[place - 1] != "=":
                settings[word] = "yes"
        return settings


@dataclass(frozen=True)
class Block:
    name: str
    commands: list[Command]
    #: The names of the last TAXA block before it, or its own.
    taxa: list[str]

    def find(self, *names: str) -> list[Command]:
        return [command for command in self.commands if command.name in names]

    def settings(self) -> dict[str, str]:
        """Those of DIMENSIONS and FORMAT."""
        found = (command.settings() for command in self.find("dimensions", "format"))
        return {key: value for settings in found for key, value in settings.items()}


def read_blocks(text: str, request: Request) -> list[Block]:
    blocks: list[Block] = []
    for command in _commands(text, request):
        if command.name == "begin":
            name = "".join(word[0] for word in command.words()).lower()
            blocks.append(Block(name, [], list(blocks[-1].taxa) if blocks else []))
        elif blocks and command.name == "taxlabels":
            blocks[-1].taxa[:] = [unquote(word[0]) for word in command.words()]
        elif blocks:
            blocks[-1].commands.append(command)
    return blocks


def _commands(text: str, request: Request) -> Iterator[Command]:
    clean, ends = _blank_comments(text, request)
    start = clean.index("#") + len("#NEXUS")
    for end in [*ends, len(clean)]:
        if name := WORD.search(clean, start, end):
            yield Command(name[0].lower(), clean, name.end(), end)
        start = end + 1


def _blank_comments(text: str, request: Request) -> tuple[str, list[int]]:
    """The text with every character still in its line and column; and where its commands end."""
    pieces, ends = [], []
    copied = place = 0
    while mark := MARK.search(text, place):
        place = mark.end()
        if mark[0] == ";":
            ends.append(mark.start())
        elif mark[0] == "[":
            place = _end_of_comment(text, mark.start(), request)
            lines = text[mark.start() : place].split("\n")
            pieces += [text[copied : mark.start()], "\n".join(" " * len(line) for line in lines)]
            copied = place
    return "".join([*pieces, text[copied:]]), ends


def _end_of_comment(text: str, start: int, request: Request) -> int:
    depth = 0
    for bracket in BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    line = text.count("\n", 0, start) + 1
    request.fail(f"the comment that opens in line {line} is never closed. Copy the file again")
