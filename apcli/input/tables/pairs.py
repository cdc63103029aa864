"""Reading a list of pairs: its two ids, its value, and for hits how much is aligned."""

import itertools

import numpy as np

from apcli.base.arrays import Array, Flags, Floats
from apcli.base.monitor import counted
from apcli.base.settings.conditions import COMPARISONS, Condition, parse_condition
from apcli.input.readers.aligners import NO_HIT, place_of
from apcli.input.readers.cells import missing_numbers
from apcli.input.readers.content import Hits, Pairs
from apcli.input.readers.frame import Coded, Frame
from apcli.input.readers.names import individuals, listed_in_full
from apcli.input.readers.records import other_spellings, read_sequences
from apcli.input.tables.ends import Shape
from apcli.input.tables.request import LoadRequest
from apcli.input.tables.shares import Cells, columns_for_shares, shares_of
from apcli.input.tables.values import find_number_column, find_value_column, meaning_of, quantity_of


def pairs_of(frame: Frame, request: LoadRequest) -> Pairs:
    if frame.width < 2:
        request.fail("has one column, and a list of pairs needs two ids. See --delimiter")
    shape = Shape(frame, request)
    column = find_value_column(shape)
    conditions = [
        (find_number_column(shape, condition.column, "--where"), condition)
        for condition in map(parse_condition, request.reading.where)
    ]
    wanted = [] if column is None else [column]
    wanted += [place for place, _ in conditions]
    if request.wants_shares and shape.sides_of_hits:
        wanted += columns_for_shares(shape.sides_of_hits, frame.names)
    wanted = list(dict.fromkeys(wanted))
    worded = shape.ends + _qualifying_columns(shape)  # both ends may have one column of families
    numbers, texts = frame.load(wanted, list(dict.fromkeys(worded)))
    loaded = dict(zip(dict.fromkeys(worded), texts, strict=True))
    texts = [loaded[place] for place in worded]
    cells = dict(zip(wanted, numbers.T, strict=True))
    used = {*wanted, *shape.ends}
    request.findings.skipped += [frame.title(c) for c in range(frame.width) if c not in used]

    first, second = _ids(shape, texts)
    values = np.ones(len(first.codes)) if column is None else np.ascontiguousarray(cells[column])
    has_misses = NO_HIT in second.names and (frame.roles.kind == "pairs" or bool(shape.aligner))
    if has_misses:
        second = _without_misses(first, second, values)
    second = _in_one_spelling(first, second, request)
    values[np.isin(values, missing_numbers(request.reading.missing))] = np.nan
    kind = Hits if shape.sides_of_hits else Pairs
    pairs = kind(*_numbered(first, second), values)
    _refuse_if_misnamed(pairs, shape)
    _describe(pairs, shape, column)
    if request.reading.sequences:
        pairs.sequences = read_sequences(request.reading.sequences, request.monitor)
    if isinstance(pairs, Hits) and request.wants_shares:
        pairs.has_misses = has_misses
        pairs.shares = shares_of(pairs, shape.sides_of_hits, Cells(frame.names, cells))
    if conditions:
        pairs.numbers = np.where(_passing(conditions, cells, shape), values, np.nan)
    return listed_in_full(pairs, request)


def _describe(pairs: Pairs, shape: Shape, column: int | None) -> None:
    """Say what the pairs' numbers are."""
    frame = shape.frame
    label = frame.roles.label or (shape.aligner and shape.aligner.label)
    pairs.how = [label] if label else []
    if column is None:
        pairs.values = "similarity"
        pairs.how.append("each link is 1")
        return
    pairs.values = meaning_of(shape, column)
    pairs.directed = frame.roles.directed
    pairs.title = frame.title(column)
    pairs.quantity = quantity_of(shape, column, pairs.numbers)
    pairs.float_bits = frame.float_bits([column])
    pairs.how.append(f"values from {pairs.title}")


def _passing(
    conditions: list[tuple[int, Condition]], cells: dict[int, Floats], shape: Shape
) -> Flags:
    """The rows that meet all the conditions. A missing value meets none."""
    verdicts = []
    for place, condition in conditions:
        number = shape.frame.as_stored(condition.number, place)
        compare = COMPARISONS[condition.comparison]
        verdicts.append(compare(cells[place], number) & ~np.isnan(cells[place]))
    passing: Flags = np.logical_and.reduce(verdicts)
    count = np.count_nonzero(passing)
    if count:
        shape.request.note(f"--where leaves {count} of {counted(len(passing), 'row')}")
    else:
        shape.request.warn("no row passes --where. Check the scale of its numbers")
    return passing


def _qualifying_columns(shape: Shape) -> list[int]:
    """For each end, the column of PLINK's families or of skani's contigs; or no columns."""
    frame = shape.frame
    places = [frame.roles.families.get(end) for end in shape.ends]
    if shape.sides_of_hits:
        places = [place_of(side.contig, frame.names) for side in shape.sides_of_hits]
    found = [place for place in places if place is not None]
    return found if len(found) == 2 else []


def _ids(shape: Shape, texts: list[Coded]) -> tuple[Coded, Coded]:
    first, second, *qualifiers = texts
    for side, ends in zip(shape.ends, (first, second), strict=True):
        if "" in ends.names:
            row = int(np.argmax(ends.codes == ends.names.index("")))
            shape.request.fail(
                f"pair {row + 1} has no id in column {side + 1}. Fill it in, or remove the pair"
            )
    if not qualifiers:
        return first, second
    if not shape.sides_of_hits:
        return _within_families(first, second, *qualifiers)
    contigs = _within_families(
        _first_words(qualifiers[0]), _first_words(qualifiers[1]), first, second
    )
    if len(contigs[0].names) <= len({*first.names, *second.names}):
        return first, second
    shape.request.note("a file has several contigs in it, so the items are the contigs")
    return contigs


def _first_words(titles: Coded) -> Coded:
    """The ids in FASTA titles."""
    ids = Coded.of([title.partition(" ")[0] for title in titles.names])
    return Coded(ids.codes[titles.codes], ids.names)


def _within_families(
    first: Coded, second: Coded, ours: Coded, theirs: Coded
) -> tuple[Coded, Coded]:
    """The two sides, with their families in their names if they need them."""
    people: list[tuple[str, str]] = []
    places = []
    for names, families in ((first, ours), (second, theirs)):
        width = len(names.names)
        keys, back = np.unique(
            families.codes.astype(np.int64) * width + names.codes, return_inverse=True
        )
        places.append(back + len(people))
        people += [
            (families.names[key // width], names.names[key % width]) for key in keys.tolist()
        ]
    everyone = Coded.of(individuals(*map(list, zip(*people, strict=True))))
    return Coded(everyone.codes[places[0]], everyone.names), Coded(
        everyone.codes[places[1]], everyone.names
    )


def _in_one_spelling(queries: Coded, subjects: Coded, request: LoadRequest) -> Coded:
    """An aligner may write one protein as sp|Q1|x where it is the query, and as Q1 elsewhere."""
    saved = request.saved.ids if request.saved else []
    if not any("|" in name for name in itertools.chain(queries.names, subjects.names, saved)):
        return subjects
    strangers = set(subjects.names).difference(queries.names, saved)
    spellings = other_spellings(strangers, {*queries.names, *saved}.difference(subjects.names))
    respelled = Coded.of([spellings.get(name, name) for name in subjects.names])
    return Coded(respelled.codes[subjects.codes], respelled.names)


def _refuse_if_misnamed(pairs: Pairs, shape: Shape) -> None:
    """A table with no header may only seem to have an aligner's usual columns."""
    request, doubt = shape.request, shape.frame.roles.doubt
    is_by_position = str(request.reading.value_column).isdecimal() and not request.wants_shares
    was_taken_so = request.saved is not None and set(request.saved.ids).issuperset(pairs.names)
    if doubt and not is_by_position and not was_taken_so:
        request.fail(
            f"looks like BLAST's table, but {doubt}, so its columns are not the usual twelve. "
            "Put the names that the aligner was given in a first line, with tabs between them, "
            "as in: qseqid sseqid pident length qstart qend qlen"
        )


def _without_misses(first: Coded, second: Coded, numbers: Floats) -> Coded:
    """A query with no hit is paired with itself, with no value."""
    misses = second.codes == second.names.index(NO_HIT)
    numbers[misses] = np.nan
    targets = zip(first.texts(), second.texts(), strict=True)
    return Coded.of([query if target == NO_HIT else target for query, target in targets])


def _numbered(first: Coded, second: Coded) -> tuple[list[str], Array, Array]:
    """Both columns in one numbering, by first appearance."""
    seen: dict[str, int] = {}
    for side, column in enumerate((first, second)):
        rows = np.full(len(column.names), len(column.codes))
        np.minimum.at(rows, column.codes, np.arange(len(column.codes)))
        for name, place in zip(column.names, (2 * rows + side).tolist(), strict=True):
            seen[name] = min(place, seen.get(name, place))
    names = sorted(seen, key=seen.__getitem__)
    numbers = {name: number for number, name in enumerate(names)}
    a, b = (np.array([numbers[n] for n in c.names], np.uint32)[c.codes] for c in (first, second))
    return names, a, b
