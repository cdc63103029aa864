"""A table whose rows are sets, such as the terms of an enrichment with their genes."""

import re
import shlex
from dataclasses import replace

from apcli.input.readers.cells import heads_p_values
from apcli.input.readers.content import Table
from apcli.input.readers.frame import Frame
from apcli.input.readers.sets import members_in, table_of_sets
from apcli.input.tables.columns import description_of, other_columns, take_item_columns
from apcli.input.tables.ids import IDS, find_id_column
from apcli.input.tables.request import LoadRequest

#: What enrichment tools call a term's genes.
MEMBERS_HEADING = re.compile(
    r"(.*[\s_.])?(genes|gene[\s_.]?ids?|members|symbols)|core_enrichment|leading_?edge(id)?"
    r"|intersections?|(user|overlap)id|matching proteins.*",
    re.IGNORECASE,
)


def sets_of(frame: Frame, request: LoadRequest) -> Table:
    """The table's other columns are kept whole, since it is they that the user wants back."""
    place = frame.find_one(str(request.reading.set_column), "--set-column", request)
    item_columns, request = take_item_columns(frame, request)
    sets = members_in(frame.load([], [place])[1][0].texts())
    if not any(sets):
        request.fail(f"{frame.title(place)} is empty. Give --set-column the column of members")
    id_place = _id_column(frame, place, request)
    ids = None if id_place is None else frame.load([], [id_place])[1][0].texts()
    uncounted = frame.roles.uncounted
    return replace(
        table_of_sets(sets, ids),
        how=[*description_of(frame, id_place), f"members from {frame.title(place)}"],
        id_column=None if id_place is None else (id_place - uncounted, frame.heading(id_place)),
        others=other_columns(frame, {id_place}),
        item_columns=item_columns,
    )


def _id_column(frame: Frame, members: int, request: LoadRequest) -> int | None:
    """As usual; or else the first text column with no repeats, since a library's name may lead."""
    found = find_id_column(frame, request.without_column(frame.as_typed(members)))
    if found.is_certain:
        return found.place
    texts = [c for c in frame.chosen(request) if not frame.numeric[c] and c != members]
    columns = zip(texts, frame.load([], texts)[1], strict=True)
    place = next((c for c, column in columns if len(column.names) == len(column.codes)), None)
    outcome = "none" if place is None else frame.title(place)
    reason = "The first text column with no repeats has them, if there is one."
    request.findings.record("ids", outcome, "no repeats", reason, IDS.option)
    return place


def warn_of_an_enrichment_table(frame: Frame, request: LoadRequest) -> None:
    """Its numbers say how enriched a term is, and nothing of how alike two terms are."""
    headings = frame.names or []
    reading = request.reading
    if reading.set_column or reading.columns or request.hints or frame.roles.kind:
        return
    for place, heading in enumerate(headings):
        if (
            MEMBERS_HEADING.fullmatch(heading)
            and any(len(members) > 1 for members in members_in(frame.sample[place]))
            and any(map(heads_p_values, headings))
        ):
            request.warn(
                "looks like the table of an enrichment, and its numbers are taken as the data. "
                "To cluster the terms by the members that they share, "
                f"give --set-column {shlex.quote(frame.as_typed(place))}"
            )
            return
