"""Trees in Newick.

Nothing recurses, as a tree can be as deep as it is wide. Biopython and DendroPy do, and fail at a
depth of 3,000.
"""

import re
from typing import NoReturn

import numpy as np

from apcli.base import machine
from apcli.base.monitor import counted
from apcli.input.readers.cells import NUMBER
from apcli.input.readers.content import Phylogeny, Request

COMMENT = r"\[(?:[^\[\]]|\[[^\]]*\])*\]"
QUOTED = r"'(?:[^']|'')*'"
PLAIN_NAME = re.compile(r"""[^\s\x00-\x1f()\[\]{}'":;,=\\]+""")
TOKEN = re.compile(rf"""{COMMENT}|{QUOTED}|"[^"]*"|[^\s(),:;\[\]][^\n(),:;\[\]]*|\S""")

#: Every tip is compared with every other, which past this would take days.
MOST_TIPS = 2_000_000
#: What a node will take once the tree is read, for finding the paths.
BYTES_PER_NODE = 200
NODES_BETWEEN_CHECKS = 1 << 15


def is_tree(lines: list[str]) -> bool:
    start = "".join(lines[:50]).lstrip()[:100_000]
    if not re.match(rf"(?:{COMMENT}\s*)*\(", start) or re.match(r"\([^(:]*\)[\t,]", start):
        return False  # a table's first heading may be in brackets too
    return re.search(r":\s*[-.\d]|\)[^(),]*;|\A\s*\(\s*\(", start) is not None


def read_tree(text: str, request: Request) -> Phylogeny:
    phylogeny, end = parse_tree(text, 0, {}, request)
    if "(" in re.sub(COMMENT, "", text[end:]):
        request.warn("has several trees, and only the first is used")
    return phylogeny


def parse_tree(
    text: str, start: int, translation: dict[str, str], request: Request
) -> tuple[Phylogeny, int]:
    """The tree that starts here, with its tips' names translated; and where it ends."""
    end = text.find(";", start)
    tips = 1 + text.count(",", start, end if end >= 0 else len(text))
    if tips > MOST_TIPS:  # unless the commas are in comments
        tips = 1 + re.sub(COMMENT, "", text[start:]).partition(";")[0].count(",")
    if tips > MOST_TIPS:
        request.fail(f"has {tips:,} tips, and at most {MOST_TIPS:,} are read. Give one clade")
    parser = _Parser(text, request)
    if translation:  # whose names stand before the tree
        parser.spellings = {unquote(word): word for word in re.findall(QUOTED, text[:start])}
    end = parser.parse(start)
    return parser.phylogeny(translation), end


def unquote(word: str) -> str:
    """Underscores stay, so that names match those of other files."""
    if len(word) > 1 and word[0] == word[-1] in "'\"":
        return word[1:-1].replace("''", "'")
    return word.strip()


class _Parser:
    def __init__(self, text: str, request: Request) -> None:
        self.text = text
        self.request = request
        self.parents = [-1]
        self.lengths = [np.nan]
        self.labels = [""]
        self.spellings: dict[str, str] = {}

    def parse(self, start: int) -> int:
        """Returns where the tree ends."""
        node, last = 0, "("
        for match in TOKEN.finditer(self.text, start):
            token = match[0]
            if token[0] == "[" and len(token) > 1:
                continue
            if last == ":":
                if not NUMBER.fullmatch(token.strip()) or not np.isfinite(float(token)):
                    self._fail(match, "where a branch length should be")
                self.lengths[node] = float(token)
            elif token == "(" and last in "(,":
                node = self._child(node)
            elif token in ",)" and node > 0:
                node = self._child(self.parents[node]) if token == "," else self.parents[node]
            elif token == ";" and node == 0:
                return match.end()
            elif token not in "(),;:[]" and last in "(,)":
                self.labels[node] = unquote(token)
                if not PLAIN_NAME.fullmatch(token.strip()):
                    self.spellings[self.labels[node]] = token.strip()
            elif token != ":":
                self._fail(match, "out of place; the brackets or quotes may not match")
            last = token if token in "(),:" else "word"
        if node:
            self.request.fail("is a tree that is cut short. Copy it again")
        return len(self.text)

    def phylogeny(self, translation: dict[str, str]) -> Phylogeny:
        parents = np.array(self.parents)
        lengths = np.array(self.lengths)
        tips = np.flatnonzero(np.bincount(parents[1:], minlength=len(parents)) == 0)
        lengths[0] = 0
        if np.isnan(lengths[1:]).all():
            self.request.warn("has no branch lengths, so each branch counts as 1")
            lengths[1:] = 1
        elif unknown := np.count_nonzero(np.isnan(lengths)):
            self.request.warn(f"{counted(unknown, 'branch length')} missing, and taken as 0")
        labels = [translation.get(self.labels[tip], self.labels[tip]) for tip in tips]
        names = [label or str(number) for number, label in enumerate(labels, 1)]
        return Phylogeny(
            parents, np.nan_to_num(lengths), tips, names if any(labels) else None, self.spellings
        )

    def _child(self, parent: int) -> int:
        if len(self.parents) % NODES_BETWEEN_CHECKS == 0:
            size = BYTES_PER_NODE * len(self.parents)
            machine.require(size, f"the tree of {self.request.name}", "Allow more memory")
        self.parents.append(parent)
        self.lengths.append(np.nan)
        self.labels.append("")
        return len(self.parents) - 1

    def _fail(self, match: re.Match[str], problem: str) -> NoReturn:
        line = self.text.count("\n", 0, match.start()) + 1
        column = match.start() - self.text.rfind("\n", 0, match.start())
        self.request.fail(
            f"line {line}, character {column} has {match[0][:40]!r} {problem}. Mend the tree"
        )
