"""Sets, from a GMT file or from a column that lists each row's members."""

import re
from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import offsets
from apcli.input.readers.cells import MISSING
from apcli.input.readers.content import ItemsAre, OtherColumn, Table
from apcli.input.readers.text.textfile import TextFile

#: What may stand between members. A member's own "-" and "." are neither.
MARKS = ";/,|"
#: A mark parts the members, unless this many times as many cells have spaces.
FAR_MORE = 10
#: How Python and R write a list, and its members, into a cell.
WRAPPING = re.compile(r"""^(?:c?\(|[\[{])(.*)[\])}]$""", re.DOTALL)
#: Enrichr's weight after a gene, as in "TP53,1.0".
WEIGHT = re.compile(r",\d+\.\d+$")
#: What a GMT file has as its description, where there is nothing to say.
NO_DESCRIPTION = re.compile(r"|na|https?://\S+", re.IGNORECASE)


def table_of_sets(sets: Sequence[Sequence[str]], names: list[str] | None) -> Table:
    """The members are the columns, in the order in which they first occur."""
    from scipy.sparse import csr_array

    places: dict[str, int] = {}
    rows = [sorted({places.setdefault(member, len(places)) for member in row}) for row in sets]
    columns = np.array([place for row in rows for place in row], dtype=np.int64)
    starts = offsets(np.array([len(row) for row in rows]))
    numbers = csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(places)))
    return Table(numbers, names, list(places), kind="features", items_are=ItemsAre.SETS)


def members_in(cells: Sequence[str]) -> list[list[str]]:
    """Each cell's members. The whole column is split at one mark: the one in most of its cells."""
    lists = ["" if cell in MISSING else WRAPPING.sub(r"\1", cell.strip()) for cell in cells]
    mark = separator_of(lists)
    parts = ([part.strip().strip("'\"") for part in text.split(mark)] for text in lists)
    return [list(filter(None, members)) for members in parts]


def separator_of(cells: Sequence[str]) -> str | None:
    """None for spaces, as `str.split` has it."""

    def cells_with(mark: str) -> int:
        return sum(mark in cell for cell in cells)

    mark = max(MARKS, key=cells_with)
    return mark if cells_with(mark) and FAR_MORE * cells_with(mark) >= cells_with(" ") else None


def is_gmt(text: TextFile) -> bool:
    """Without its suffix, as in a pipe, it needs lines of many lengths, and no descriptions."""
    if text.request.suffix == ".gmt":
        return True
    rows = [line.rstrip().split("\t") for line in text.head if line.strip()]
    has_members = all(len(row) > 2 and NO_DESCRIPTION.fullmatch(row[1]) for row in rows)
    is_ragged = len({line.count("\t") for line in text.head if line.strip()}) > 2
    has_no_decimals = not any(re.fullmatch(r"-?\d*\.\d+", row[-1]) for row in rows)
    return has_members and is_ragged and has_no_decimals


def read_gmt(text: TextFile) -> Table:
    """A line has a name, a description and then the members, with tabs between them."""
    names, descriptions, sets = [], [], []
    for number, line in enumerate(text.lines(), 1):
        if not line.strip() or (line.startswith("#") and "\t" not in line):
            continue
        name, *rest = (cell.strip() for cell in line.split("\t"))
        if not name or not rest:
            text.request.fail(
                f"line {number} is not a name, a description and members, with tabs between them. "
                "If the file is no GMT, give it another suffix"
            )
        names.append(name)
        descriptions.append(rest[0])
        sets.append([WEIGHT.sub("", member) for member in rest[1:] if member])
    if not any(sets):
        text.request.fail("has no members after its names and descriptions. Check how it was made")
    table = table_of_sets(sets, names)
    table.how = ["GMT"]
    table.id_column = (0, "name")
    table.others = [
        OtherColumn(1, "description", descriptions),
        OtherColumn(2, "members", [";".join(members) for members in sets]),
    ]
    return table
