"""The body of a text table, parsed by pyarrow a few megabytes at a time."""

import csv
import io
import itertools
import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from apcli.base import machine
from apcli.base.arrays import Floats, Ints
from apcli.base.monitor import counted
from apcli.input.readers import cells
from apcli.input.readers.content import Request, Wants
from apcli.input.readers.frame import Coded, ColumnRoles, Frame, coded
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.layout import Layout
from apcli.input.readers.text.rows import refuse_if_too_wide, split

CHUNK = 1 << 22
#: pyarrow has a cost for each column of each chunk, so a wide table gets larger chunks.
BYTES_PER_COLUMN = 1800
#: So do lists of pairs, since the ids of every chunk have to be merged.
NARROW = 16
#: From this many columns, that cost is worth avoiding where the layout allows it.
WIDE = 500
#: The columns that may stand before and after a wide block of numbers.
MOST_OUTER = 100
#: Parsing a chunk takes up to this many times its size.
PARSING_FACTOR = 6
#: What some tools write under a table, such as GEO's "!dataset_table_end" or psql's "(8 rows)".
CLOSING_LINE = re.compile(r"^(!\w+|//|[-=*_]{3,}|\(\d+ rows?\)|END|EOF)\s*\Z", re.MULTILINE)
TEXT = pa.dictionary(pa.int32(), pa.string())
SMALLER = "Save it as NPY or HDF5, which are read from disk as they are needed"

Part = tuple[Floats, list[pa.ChunkedArray]]


class Delimited(Frame):
    has_fields = True

    def __init__(
        self,
        file: IO[bytes],
        size: int,
        layout: Layout,
        dialect: Dialect | None,
        complete: bool,
        request: Request,
    ) -> None:
        self.file = file
        #: Where the table ends.
        self.size = size
        self.layout = layout
        self.dialect = dialect
        self.request = request
        self.names = layout.names
        self.complete = complete and layout.whole_sample
        self.sample = list(zip(*layout.sample, strict=True))
        self.roles = dialect.roles if dialect else ColumnRoles()
        self.decimal = layout.decimal
        self.missing = sorted(cells.MISSING.union(request.reading.missing, self.roles.missing))
        self.numeric = [cells.holds_numbers(column) for column in self.sample]
        self.flags = {
            c
            for c in range(self.width)
            if not self.numeric[c] and cells.holds_flags(self.sample[c])
        }
        if (
            self.flags
            and request.wants in (Wants.ANY, Wants.FEATURES)
            and not self._has_measurements()
        ):
            for column in self.flags:
                self.numeric[column] = True
        for column in self.roles.categories:
            self.numeric[column] = False
        self.comment = dialect.comment if dialect else "#"

    def _has_measurements(self) -> bool:
        """Beside those, TRUE and FALSE are annotations. Whole numbers in front may be ids."""
        numeric = [c for c in range(self.width) if self.numeric[c] and any(self.sample[c])]
        return bool(numeric) and not (numeric == [0] and all(map(cells.is_whole, self.sample[0])))

    def load(self, numbers: list[int], texts: list[int]) -> tuple[Floats, list[Coded]]:
        size = self.size
        self.request.monitor.stage("reading", size)
        values = np.empty((0, len(numbers)))
        words: list[list[pa.Array]] = [[] for _ in texts]
        count = 0
        for (part, columns), read in self._parts(numbers, texts):
            if count + len(part) > len(values):
                # Untouched pages use no memory, so allocate generously and seldom grow.
                rows = max(count + len(part), len(part) * size // read)
                machine.require(8 * rows * len(numbers), f"reading {self.request.name}", SMALLER)
                grown = np.empty((rows + rows // 2, len(numbers)))
                grown[:count] = values[:count]
                values = grown
            values[count : count + len(part)] = part
            count += len(part)
            for chunks, column in zip(words, columns, strict=True):
                chunks += column.chunks
            self.request.monitor.advance(read)
        pa.default_memory_pool().release_unused()
        self._check_promises(count, size)
        return values[:count], [coded(pa.chunked_array(w, TEXT), cells.as_name) for w in words]

    def _check_promises(self, count: int, size: int) -> None:
        if self.dialect and self.dialect.rows not in (None, count):
            self.request.fail(
                f"has {count} rows, but its header promises {self.dialect.rows}. "
                "Copy it again, or correct the header"
            )
        self.file.seek(max(0, size - 200))
        if self.dialect and (self.dialect.last_line or "").encode() not in self.file.read():
            self.request.fail(f"is cut short: {self.dialect.last_line} is missing. Copy it again")

    def _parts(self, numbers: list[int], texts: list[int]) -> Iterator[tuple[Part, int]]:
        """Parsed chunks in order, with their sizes. Only a few are in memory at once."""
        threads = machine.threads()
        pending: deque[tuple[Future[Part], int]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for offset, chunk in self._chunks(is_wide=self._block(numbers) is not None):
                parsing = PARSING_FACTOR * len(chunk) * (len(pending) + 1)
                machine.require(parsing, f"reading {self.request.name}", SMALLER)
                pending.append(
                    (pool.submit(self._parse, offset, chunk, numbers, texts), len(chunk))
                )
                if len(pending) > threads:
                    future, size = pending.popleft()
                    yield future.result(), size
            for future, size in pending:
                yield future.result(), size

    def _chunks(self, is_wide: bool) -> Iterator[tuple[int, bytes]]:
        self.file.seek(0)
        for _ in range(self.layout.first_line):
            self.file.readline()
        size = CHUNK if is_wide else min(8 * CHUNK, max(CHUNK, BYTES_PER_COLUMN * self.width))
        size *= 4 if self.width <= NARROW else 1
        while True:
            start = self.file.tell()
            self.file.seek(size, io.SEEK_CUR)
            rest = self.file.readline()
            refuse_if_too_wide(rest, self.request)
            self.file.seek(start)
            if not (chunk := self.file.read(max(min(size + len(rest), self.size - start), 0))):
                return
            if b'"' in chunk and _count(chunk, '"') % 2:  # a quoted cell goes on in the next lines
                more = [self.file.readline()]
                while more[-1] and not more[-1].count(b'"') % 2 and len(more) < 100:
                    more.append(self.file.readline())
                chunk += b"".join(more)
            yield start, chunk

    def _parse(self, offset: int, chunk: bytes, numbers: list[int], texts: list[int]) -> Part:
        try:
            if part := self._parse_regular(chunk, numbers, texts):
                return part
        except pa.ArrowInvalid:
            pass
        return self._parse_irregular(offset, chunk, numbers, texts)

    def _parse_regular(self, chunk: bytes, numbers: list[int], texts: list[int]) -> Part | None:
        """None if something needs a closer look."""
        delimiter, quotes = self.layout.delimiter, b'"' in chunk
        if delimiter == " " and not quotes:
            chunk = _single_spaced(chunk)
        comment = self.comment.encode()
        if quotes and b'\\"' in chunk:
            return None
        if comment in chunk and (chunk.startswith(comment) or b"\n" + comment in chunk):
            return None
        part = self._parse_wide(chunk, numbers, texts)
        if part is None:
            table = self._arrow(chunk, delimiter, numbers, texts, pa.float64())
            if quotes and table.num_rows != _count_lines(chunk):
                return None
            part = _as_array(table, len(numbers)), table.columns[len(numbers) :]
        values, words = part
        if not numbers or (np.isnan(values[:, 0]).any() and np.isnan(values).all(axis=1).any()):
            names = (part.dictionary.to_pylist() for column in words for part in column.chunks)
            if all("" in map(str.strip, distinct) for distinct in names):
                return None  # there may be a row of bare delimiters
        return values, words

    def _block(self, numbers: list[int]) -> range | None:
        """The run of numbers that makes up nearly all of a wide table, if there is one."""
        if self.width < WIDE or self.flags or len(numbers) < max(self.width - MOST_OUTER, 2):
            return None
        places = np.array(numbers)
        if (np.diff(places) <= 0).any():
            return None
        runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
        longest = max(runs, key=len)
        is_most = len(longest) >= max(self.width - MOST_OUTER, 2)
        return range(longest[0], longest[-1] + 1) if is_most else None

    def _parse_wide(self, chunk: bytes, numbers: list[int], texts: list[int]) -> Part | None:
        """The block is parsed as one long column, and the rest as a narrow table."""
        block, delimiter = self._block(numbers), self.layout.delimiter
        if block is None or any(c in block for c in texts):
            return None
        mark = delimiter.encode()
        inner, outer = [], []
        for line in chunk.removesuffix(b"\n").split(b"\n"):
            *before, rest = line.split(mark, block.start)
            middle, *after = rest.rsplit(mark, self.width - block.stop)
            has_cut_quotes = any(cell.count(b'"') % 2 for cell in before + after)
            if has_cut_quotes or b'"' in middle or _count(middle, delimiter) != len(block) - 1:
                return None
            inner.append(middle)
            outer.append(mark.join(before + after))
        column = np.frombuffer(bytearray(b"\n").join([*inner, b""]), dtype=np.uint8)
        column ^= (column == ord(delimiter)) * np.uint8(ord(delimiter) ^ ord("\n"))
        values = _as_array(self._arrow(column.data, delimiter, [0], [], pa.float64(), 1), 1)
        values = values.reshape(len(inner), len(block))
        first = numbers.index(block.start)
        others = numbers[:first] + numbers[first + len(block) :]
        if not others and not texts:
            return values, []

        def narrowed(columns: list[int]) -> list[int]:
            return [c if c < block.start else c - len(block) for c in columns]

        rows, width = b"\n".join([*outer, b""]), self.width - len(block)
        table = self._arrow(rows, delimiter, narrowed(others), narrowed(texts), pa.float64(), width)
        if others:
            beside = _as_array(table, len(others))
            values = np.hstack([beside[:, :first], values, beside[:, first:]])
        return values, table.columns[len(others) :]

    def _arrow(
        self,
        chunk: bytes | memoryview,
        delimiter: str,
        numbers: list[int],
        texts: list[int],
        kind: pa.DataType,
        width: int = 0,
    ) -> pa.Table:
        """With a `width`, the chunk is a part of the table's columns, and no line is skipped."""
        types = {str(c): kind for c in numbers} | {str(c): TEXT for c in texts}
        flags = self.flags.intersection(numbers) if kind == pa.float64() and not width else set()
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width or self.width))),
                use_threads=False,
                block_size=len(chunk) + 2,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=not width and b'"' in chunk,
                ignore_empty_lines=not width,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types | {str(c): pa.bool_() for c in flags},
                include_columns=list(types),
                null_values=self.missing,
                decimal_point=self.layout.decimal,
            ),
        )
        return table.cast(pa.schema(types)) if flags else table

    def _parse_irregular(
        self, offset: int, chunk: bytes, numbers: list[int], texts: list[int]
    ) -> Part:
        """The slow path: pad short rows, clean formatted numbers, and locate any real error."""
        tidy = io.StringIO()
        writer = csv.writer(tidy, quoting=csv.QUOTE_ALL)
        lines = []
        names = self.names or [""] * self.width
        delimiter = self.layout.delimiter
        used = 1 + max(c for c in range(self.width) if names[c] or any(self.sample[c]))
        text = chunk.decode()
        if offset + len(chunk) == self.size:
            text = CLOSING_LINE.sub("", text)
        flags = self.flags.intersection(numbers)
        for first, stop, row in split(io.StringIO(text), delimiter, 0, self.comment):
            if not "".join(row).strip() or self._is_comment(row):
                continue
            if flags:
                row = [
                    str(cells.FLAGS.get(cell.strip(), cell)) if c in flags else cell
                    for c, cell in enumerate(row)
                ]
            if stop - first > 1 and any(self._holds_rows(c, used, bool(numbers)) for c in row):
                self._fail(offset, first, "opens a quote that is not closed. Close it or remove it")
            if len(row) < used or "".join(row[self.width :]).strip():
                self._fail(
                    offset,
                    first,
                    f"has {counted(len(row), 'field')}, but the table has {used}. "
                    + self._remedy(
                        "A missing value is an empty field or NA, "
                        "and text that holds the delimiter needs quotes"
                    ),
                )
            writer.writerow((row + [""] * (self.width - len(row)))[: self.width])
            lines.append(first)
        if not lines:
            return np.empty((0, len(numbers))), [pa.chunked_array([], TEXT) for _ in texts]
        table = self._arrow(tidy.getvalue().encode(), ",", numbers, texts, pa.string())
        typed = list(itertools.chain.from_iterable(c.chunks for c in table.columns[: len(numbers)]))
        values, bad = _tidy_numbers(pa.chunked_array(typed, pa.string()), self.layout, self.missing)
        if len(bad):
            at = int(bad[np.argmin(bad % len(lines))])
            place, line = divmod(at, len(lines))
            column = numbers[place]
            heading = f" ({names[column]})" if names[column] else ""
            self._fail(
                offset,
                lines[line],
                f"has {table[place][line].as_py()[:60]!r} in column {column + 1}{heading}, "
                "which is not understood as a number. A missing value is empty or NA; "
                "see --missing, --exclude, --id-column and --decimal",
            )
        return values.reshape(len(numbers), len(lines)).T, table.columns[len(numbers) :]

    def _remedy(self, rule: str) -> str:
        """A file of no known format may be perfectly valid, and not a table at all."""
        if self.dialect:
            return f"Mend the line. {rule}"
        return f"It is not understood as a table; see --delimiter and --header. {rule}"

    def _holds_rows(self, cell: str, width: int, has_numbers: bool) -> bool:
        """Whether a quoted cell looks like rows that two stray quotes have swallowed."""
        delimiter = self.layout.delimiter
        if "\n" not in cell or cell.count(delimiter) < max(width - 1, 1):
            return False
        fields = cell.replace("\n", delimiter).split(delimiter)
        return not has_numbers or any(cells.is_number(field.strip()) for field in fields)

    def _is_comment(self, row: list[str]) -> bool:
        """An id may start with "#", so a full row of data is never a comment."""
        if not row[0].startswith(self.comment):
            return False
        if len(row) != self.width or (row[0] == self.comment and self.layout.delimiter == " "):
            return not any(map(cells.is_number, row[1:])) or row[0][1:2] in ("", " ")
        # It must not depend on the columns that are loaded, or those would differ in their rows.
        numbers = [c for c in range(self.width) if self.numeric[c] and any(self.sample[c])]
        if row[0].startswith(cells.DIRECTIVE):
            return True
        return bool(numbers) and not any(cells.is_number(row[c].strip()) for c in numbers)

    def _fail(self, offset: int, line: int, problem: str) -> None:
        descriptor = self.file.fileno()
        above = sum(
            os.pread(descriptor, min(CHUNK, offset - at), at).count(b"\n")
            for at in range(0, offset, CHUNK)
        )
        self.request.fail(f"line {above + line + 1} {problem}")


def _as_array(table: pa.Table, width: int) -> Floats:
    """The first columns, with NaN for nulls."""
    if not width or not table.num_rows:
        return np.empty((table.num_rows, width))
    (batch,) = table.select(range(width)).combine_chunks().to_batches()
    return np.ascontiguousarray(batch.to_tensor(null_to_nan=True, row_major=False))


def _count_lines(chunk: bytes) -> int:
    ends = _count(chunk, "\n")
    return ends if chunk.endswith(b"\n") else ends + 1


def _count(chunk: bytes, character: str) -> int:
    """Unlike `bytes.count`, this is vectorized and lets other threads run."""
    return int(np.count_nonzero(np.frombuffer(chunk, dtype=np.uint8) == ord(character)))


def _single_spaced(chunk: bytes) -> bytes:
    chunk = chunk.replace(b"\t", b" ").replace(b"\r", b"")
    while b"  " in chunk:
        chunk = chunk.replace(b"    ", b" ").replace(b"  ", b" ")
    return chunk.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _tidy_numbers(typed: pa.ChunkedArray, layout: Layout, blanks: list[str]) -> tuple[Floats, Ints]:
    """Cells as numbers, and the positions of those that are not."""
    import pyarrow.compute as pc

    text = pc.replace_substring_regex(pc.utf8_trim_whitespace(typed), f"[{cells.MINUS_SIGNS}]", "-")
    other = "." if layout.decimal == "," else ","
    marks = "' \u00a0\u202f\u2019" + (other if layout.grouping else "")
    grouped = pc.match_substring_regex(
        text, rf"^[+-]?\d{{1,3}}([{marks}]\d{{3}})+(\{layout.decimal}\d*)?$"
    )
    text = pc.if_else(grouped, pc.replace_substring_regex(text, f"[{marks}]", ""), text)
    missing = pc.is_in(text, pa.array(blanks))
    unmixed = pc.invert(pc.match_substring(text, other))
    text = pc.replace_substring(text, layout.decimal, ".")
    good = pc.and_(unmixed, pc.match_substring_regex(text, f"^(?:{cells.NUMBER_PATTERN})$"))
    values = pc.cast(pc.if_else(good, text, "nan"), pa.float64()).to_numpy()
    return values, np.flatnonzero(~pc.or_(good, missing).to_numpy())
