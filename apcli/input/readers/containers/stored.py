"""What the binary containers share: checking an array, and choosing one of several."""

import math
import shlex
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import AnySparse, Array, StoredOrSparse
from apcli.base.monitor import listed
from apcli.input.readers.content import ItemsAre, Request, Table, condensed_items

ROW_NAMES = ("ids", "id", "row_names", "rownames", "rows", "names", "index", "labels", "samples")
COLUMN_NAMES = ("col_names", "colnames", "column_names", "columns", "cols", "features")


#: The shape of each array in a file, by its name.
Shapes = dict[str, tuple[int, ...]]


class Passed(NamedTuple):
    """Something in a file that is not read as numbers."""

    what: str
    #: Its number of values. What a handle stands for may be of any size.
    size: float = math.inf


Unread = dict[str, Passed]
AS_A_MATRIX = "That is not read as a table. Save a plain matrix of numbers, or write it as CSV"


def table_shape(shape: tuple[int, ...], dtype: np.dtype, request: Request) -> tuple[int, int]:
    """The shape as rows by columns, if the array can be a table. A vector is one feature."""
    if dtype.kind not in "fiub":
        what = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} values"
        request.fail(f"holds {what}. Save an array of real numbers")
    if not (len(shape) in (1, 2) or are_frames(shape)) or not math.prod(shape):
        request.fail(
            f"holds an array of shape {shape}. "
            "Save one with rows and columns, or one of frames x atoms x 3"
        )
    return shape[0], math.prod(shape[1:])


def are_frames(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[2] == 3


def table_from(numbers: StoredOrSparse, stored_shape: tuple[int, ...], *how: str) -> Table:
    """`numbers` are in the `table_shape` of an array that was stored in this one."""
    if are_frames(stored_shape):
        return Table(numbers, kind="features", how=list(how), items_are=ItemsAre.FRAMES)
    return Table(numbers, how=list(how))


def choose(
    shapes: Shapes,
    request: Request,
    others: Shapes | None = None,
    unread: Unread | None = None,
    remedy: str = AS_A_MATRIX,
) -> str:
    """The array that --dataset names, or else the only matrix, set of frames or vector.

    `others` are taken unasked only where there are no `shapes`.
    """
    unread = unread or {}
    everything = shapes | (others or {})
    if (wanted := (request.reading.dataset or "").strip("/")) in unread or (
        unread and not everything
    ):
        request.fail(
            f"holds {_described(unread, [wanted] if wanted in unread else unread)}. {remedy}"
        )
    chosen = _chosen(shapes, everything, request)
    if request.reading.dataset is None and request.hints is None:
        _tell_of_the_rest(chosen, shapes, unread, math.prod(everything[chosen]), request)
    return chosen


def _tell_of_the_rest(
    chosen: str, shapes: Shapes, unread: Unread, size: int, request: Request
) -> None:
    """The data may well be what was passed over, unless that is the smaller."""
    larger = {name: of_shape(shape) for name, shape in shapes.items() if math.prod(shape) > size}
    larger |= {name: each for name, each in unread.items() if each.size > size}
    if larger:
        request.warn(
            f"{chosen or '/'} is taken as the data, and not {_described(larger, larger)}. "
            f"If that is meant, give --dataset {shlex.quote(chosen or '/')}"
        )
    if smaller := [name for name in unread if name not in larger]:
        request.note(f"skipped {_described(unread, smaller)}")


def _described(unread: Unread, names: Iterable[str]) -> str:
    return listed(f"{name} ({unread[name].what})" for name in names)


def _size_of(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def of_shape(shape: tuple[int, ...]) -> Passed:
    return Passed(f"{_size_of(shape)} values", math.prod(shape))


def _chosen(shapes: Shapes, everything: Shapes, request: Request) -> str:
    offered = shapes or everything
    wanted = request.option(
        "dataset", lambda name: name.strip("/") in everything or len(offered) > 1
    )
    if wanted and wanted.strip("/") in everything:
        return wanted.strip("/")
    for sort in () if wanted else (2, ItemsAre.FRAMES, 1, 0):
        fitting = [name for name, shape in offered.items() if _sort_of(shape) == sort]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    if not everything:
        request.fail(
            "holds no numeric array (links to other files are not followed). Save one in it"
        )
    choices = listed((f"{name or '/'} ({_size_of(shape)})" for name, shape in offered.items()), 30)
    problem = f"has no numeric array {wanted!r}" if wanted else "holds several arrays"
    request.fail(f"{problem}. Pick one with --dataset: {choices}")


def _sort_of(shape: tuple[int, ...]) -> ItemsAre | int:
    """Frames, or else the number of its dimensions."""
    return ItemsAre.FRAMES if are_frames(shape) else sum(side > 1 for side in shape)


def name_from_beside(table: Table, vectors: dict[str, list[str]], request: Request) -> None:
    """Name its rows and columns by the string vectors of the right length stored alongside."""
    shape = table.numbers.shape

    def pick(length: int, usual: tuple[str, ...], other: tuple[str, ...]) -> list[str] | None:
        fitting = {
            k.lower(): v for k, v in vectors.items() if len(v) == length and k.lower() not in other
        }
        varied = [k for k, v in fitting.items() if 2 * len(set(v)) > length or k == "ids"]
        named = [key for key in usual if key in varied] or varied
        if len(named) > 1 and named[0] not in usual:
            request.note(
                f"names are not taken from any of {listed(named)}; call the right one {usual[0]}"
            )
            return None
        return fitting[named[0]] if named else None

    table.row_names = pick(shape[0], ROW_NAMES, COLUMN_NAMES)
    if not table.row_names and (items := condensed_items(shape)) > 3:
        # A triangle with its diagonal is of one item fewer.
        table.condensed_names = pick(items, ROW_NAMES, ()) or pick(items - 1, ROW_NAMES, ())
    if shape[0] == shape[1]:
        vectors = {k: v for k, v in vectors.items() if k.lower() in COLUMN_NAMES}
    table.column_names = pick(shape[1], COLUMN_NAMES, ())


def texts(values: Iterable[object]) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]


def compressed(layout: str, parts: tuple[Array, Array, Array], shape: Iterable[int]) -> AnySparse:
    """A checked CSR or CSC matrix. SciPy would trust damaged indices, and crash on them."""
    from scipy import sparse

    make = sparse.csc_array if layout == "csc" else sparse.csr_array
    height, width = map(int, shape)
    matrix = make(parts, shape=(height, width))
    matrix.check_format(full_check=True)
    return matrix
