"""NEXUS (Maddison, Swofford and Maddison, 1997): a tree, distances or an alignment."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from apcli.input.readers.content import Phylogeny, Request, Sequences, Table
from apcli.input.readers.text.alignments import aligned_sequences, copy_matches
from apcli.input.readers.text.fasta import residues_in
from apcli.input.readers.text.newick import QUOTED, parse_tree, unquote
from apcli.input.readers.text.ragged import Record, assemble, record_of

#: What a block holds, by the block's name.
HOLDS = {"trees": "tree", "distances": "distances", "data": "alignment", "characters": "alignment"}
MOLECULES = ("dna", "rna", "nucleotide", "protein")
#: Several states in one column, such as {AG}.
UNCERTAIN = re.compile(r"\{[^}]*\}|\([^)]*\)")

#: What can open or close a comment, a quoted word or a command.
MARK = re.compile(rf"(?<!\w){QUOTED}|[\[\];]")
BRACKET = re.compile(r"[\[\]]")
WORD = re.compile(rf"""{QUOTED}|"[^"]*"|[=,]|[^\s=,]+""")


@dataclass(frozen=True)
class NexusCommand:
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
class NexusBlock:
    name: str
    commands: list[NexusCommand]
    #: The names of the last TAXA block before it, or its own.
    taxa: list[str]

    def find(self, *names: str) -> list[NexusCommand]:
        return [command for command in self.commands if command.name in names]

    def settings(self) -> dict[str, str]:
        """Those of DIMENSIONS and FORMAT."""
        found = (command.settings() for command in self.find("dimensions", "format"))
        return {key: value for settings in found for key, value in settings.items()}


def is_nexus(head: list[str]) -> bool:
    return next(line for line in head if line.strip()).lstrip()[:6].upper() == "#NEXUS"


def read_nexus(text: str, request: Request) -> Phylogeny | Table | Sequences:
    """The tree, else the distances, else the alignment; the last if the measure needs letters."""
    found: dict[str, NexusBlock] = {}
    for block in read_blocks(text, request):
        if block.name in HOLDS and block.find("tree", "utree", "matrix"):
            found.setdefault(HOLDS[block.name], block)
    order = ["tree", "distances", "alignment"]
    if request.wants_letters:
        order.reverse()
    held = [kind for kind in order if kind in found]
    if not held:
        request.fail("is NEXUS, but has no tree, distances or alignment. Give a file that has one")
    if held[0] != "alignment" and "alignment" in held:
        request.note(f"using its {held[0]}; with --sim identity, its alignment is used")
    if held[0] == "tree":
        return _tree(found["tree"], request)
    if held[0] == "distances":
        return _distances(found["distances"], request)
    return _alignment(found["alignment"], request)


def _tree(block: NexusBlock, request: Request) -> Phylogeny:
    first, *others = block.find("tree", "utree")
    if others:
        request.warn("has several trees, and only the first is used")
    # A number stands for that taxon, unless it is a taxon's name.
    translation = {str(number): name for number, name in enumerate(block.taxa, 1)}
    translation |= {name: name for name in block.taxa}
    for table in block.find("translate"):
        words = [unquote(word[0]) for word in table.words() if word[0] != ","]
        if len(words) % 2:
            request.fail("its TRANSLATE table is not in pairs. Put names with spaces in quotes")
        translation |= dict(zip(words[::2], words[1::2], strict=True))
    equals = next((word for word in first.words() if word[0] == "="), None)
    if equals is None:
        request.fail('its TREE command has no "=". Copy the file again')
    return parse_tree(first.text, equals.end(), translation, request)[0]


def _distances(block: NexusBlock, request: Request) -> Table:
    settings = block.settings()
    has_labels = "nolabels" not in settings and settings.get("labels") != "no"
    own = 0 if "nodiagonal" in settings or settings.get("diagonal") == "no" else 1
    n = _count(settings, "ntax") or len(block.taxa)
    if not n or "interleave" in settings or not (has_labels or len(block.taxa) == n):
        request.fail(
            "its distances are interleaved, or lack their taxa, and are not understood. "
            "Save them in PHYLIP's format"
        )
    lines = list(block.find("matrix")[0].lines())
    words = [(number, word) for number, line in lines for word in line]
    missing = settings.get("missing", "?")
    triangle = settings.get("triangle", "lower")
    records: list[Record] = []
    place = 0
    for row in range(n):
        size = {"upper": n - 1 - row + own, "both": n - 1 + own}.get(triangle, row + own)
        stop = place + size + (1 if has_labels else 0)
        if stop > len(words):
            request.fail(f"its distances end in row {row + 1} of {n}. Copy the file again")
        cells = [word for _, word in words[place:stop]]
        name = unquote(cells.pop(0)) if has_labels else block.taxa[row]
        if triangle == "both" and not own:
            cells.insert(row, "0")
        cells = ["NA" if cell == missing else cell for cell in cells]
        records.append(record_of(words[max(stop - 1, 0)][0] if words else 0, name, cells, request))
        place = stop
    if place < len(words):
        request.fail(f"line {words[place][0]} is past the {n} rows that NTAX gives. Check NTAX")
    table = assemble(records, "NEXUS distances", request)
    table.values = "distance"
    return table


def _alignment(block: NexusBlock, request: Request) -> Sequences:
    settings = block.settings()
    datatype = settings.get("datatype", "standard")
    if datatype not in MOLECULES or "transpose" in settings or "nolabels" in settings:
        request.fail(
            f"has characters of the type {datatype!r}, and only named rows of DNA, RNA or protein "
            "are read. Save them as FASTA or as a table"
        )
    columns = _count(settings, "nchar")
    is_interleaved = settings.get("interleave", "no") != "no"
    usual = str.maketrans(
        {settings.get("missing", "?")[:1]: "?", settings.get("gap", "-")[:1]: "-"}
    )
    pieces: dict[str, list[str]] = {}
    name, lacking = "", 0
    for number, words in block.find("matrix")[0].lines():
        if is_interleaved or lacking <= 0:
            name, lacking = unquote(words.pop(0)), columns
        letters = UNCERTAIN.sub("?", "".join(words)).translate(usual)
        pieces.setdefault(name, []).append(residues_in(letters, number, request))
        lacking -= len(letters)
    texts = {name: "".join(parts) for name, parts in pieces.items()}
    if "matchchar" in settings and texts:
        first = next(iter(texts.values()))
        texts = {name: copy_matches(t, first, settings["matchchar"]) for name, t in texts.items()}
    sequences = aligned_sequences(texts, "NEXUS alignment", request)
    promised = _count(settings, "ntax") or len(block.taxa) or len(texts)
    if len(texts) != promised or len(sequences.texts[0]) != (columns or len(sequences.texts[0])):
        request.fail(
            f"has {len(texts)} sequences of {len(sequences.texts[0])} columns, "
            f"but promises {promised} of {columns}. Copy it again"
        )
    return sequences


def _count(settings: dict[str, str], key: str) -> int:
    return int(settings[key]) if settings.get(key, "").isdecimal() else 0


def read_blocks(text: str, request: Request) -> list[NexusBlock]:
    blocks: list[NexusBlock] = []
    for command in _commands(text, request):
        if command.name == "begin":
            name = "".join(word[0] for word in command.words()).lower()
            blocks.append(NexusBlock(name, [], list(blocks[-1].taxa) if blocks else []))
        elif blocks and command.name == "taxlabels":
            blocks[-1].taxa[:] = [unquote(word[0]) for word in command.words()]
        elif blocks:
            blocks[-1].commands.append(command)
    return blocks


def _commands(text: str, request: Request) -> Iterator[NexusCommand]:
    clean, ends = _blank_comments(text, request)
    start = clean.index("#") + len("#NEXUS")
    for end in [*ends, len(clean)]:
        if name := WORD.search(clean, start, end):
            yield NexusCommand(name[0].lower(), clean, name.end(), end)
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
