"""Results for a person to read."""

import io
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich import box
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from apcli.base.monitor import counted, listed, printable
from apcli.input.loading.saved import origin_of
from apcli.output.writers import wording
from apcli.results import tables as reports
from apcli.results.classes import (
    Clustering,
    Comparison,
    Inspection,
    Portfolio,
    PreferenceRange,
    Result,
    Scan,
    Tree,
)
from apcli.results.documents.writing import with_nulls
from apcli.results.procedure import FEWEST
from apcli.results.tables import TableColumns

#: Rows shown unless a report is asked for by name.
MOST_ROWS = 25
MOST_COLUMNS = 12
#: More columns than that are shown only if they fit in this many letters.
WIDEST_TABLE = 100
#: Between two columns.
GUTTER = 3
#: The least room for the start of a member's name, and a count of the rest.
LEAST_NAME = 10
CONVENTION = "The median preference is only a convention. See `k --K auto` and `cover`."


def render(result: Result, report: TableColumns | None, terminal: bool) -> str:
    """The table of a report that was asked for, or else the result's summary."""
    text = io.StringIO()
    width = shutil.get_terminal_size().columns if terminal else 120
    console = Console(
        file=text, force_terminal=terminal, width=width, highlight=False, markup=False, emoji=False
    )
    if report is not None:
        parts: list[RenderableType] = _table(report, None)
    else:
        parts = VIEWS.get(type(result), lambda r: _table(reports.table_of(r)))(result)
    console.size = width, MOST_ROWS  # with no height, rich takes a dumb terminal for 80 columns
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text))  # a sentence stays one line
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


@dataclass(frozen=True)
class _Members:
    """A cell with as many names as fit, and a count of the rest. The first may be cut."""

    names: list[str]
    room: int

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(len(self._within(0)), len(self._within(self.room)))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield Text(self._within(min(self.room, options.max_width)))

    def _within(self, room: int) -> str:
        def with_rest(shown: list[str]) -> str:
            rest = len(self.names) - len(shown)
            return printable(" ".join([*shown, *[f"+{rest}"] * bool(rest)]))

        for count in range(min(len(self.names), room // 2), 0, -1):
            if len(text := with_rest(self.names[:count])) <= room:
                return text
        letters = room - len(with_rest(["\u2026"]))
        return with_rest([name[:letters] + "\u2026" for name in self.names[:1] if letters > 3])


def _cell(value: object, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return "" if value is None else printable(str(value))


class _Table(Table):
    """Where the width is short, a column of members gives way before any name or number breaks."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        others = [column for column in self.columns if str(column.header) != "members"]
        widths = [max(len(str(cell)) for cell in (c.header, *c.cells)) + GUTTER for c in others]
        room = options.max_width - sum(widths)
        for column in others:
            # Only a name is ever folded, and only if the members would be left next to nothing.
            is_number = column.justify == "right" and len(others) < len(self.columns)
            column.no_wrap = room >= LEAST_NAME or is_number
        return super().__rich_console__(console, options)


def _table(columns: TableColumns, most: int | None = MOST_ROWS) -> list[RenderableType]:
    table = _Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="bold")
    for name, values in columns.items():
        words = any(isinstance(value, str | list | _Members) for value in values)
        heading = Text(printable(name).replace("_similarity", " sim."))
        table.add_column(heading, justify="left" if words else "right", overflow="fold")
    rows = list(zip(*columns.values(), strict=True))
    for row in rows[:most]:
        table.add_row(*(v if isinstance(v, _Members) else Text(_cell(v)) for v in row))
    if most is None or len(rows) <= most:
        return [table]
    return [
        table,
        Text(f"... and {len(rows) - most} more. --format tsv or -o FILE gives them all.", "dim"),
    ]


def _facts(**values: object) -> Table:
    grid = Table.grid(padding=(0, 2))
    for name, value in values.items():
        if value is not None:
            grid.add_row(Text(name.replace("_", " "), "cyan"), Text(_cell(value, 9)))
    return grid


def _verdict(text: str | None, is_optimal: bool | None) -> list[RenderableType]:
    return [Text(text, "green" if is_optimal else "yellow")] if text else []


def _clustering(result: Clustering) -> list[RenderableType]:
    title = Text(wording.headline(result), "bold")
    if result.iterations and not wording.is_polished(result):
        title.append(f", {wording.convergence(result)}", "not bold" if result.converged else "red")
    shortened, _ = wording.with_short_ids(result)
    columns = reports.table_of(shortened, "exemplars")
    # At most as many members as fit beside the other columns of an 80-column terminal.
    room = 12 if columns.keys() & {"stability", "silhouette", "group"} else 24
    members = [ids[1:] for ids in reports.members_of(shortened)]
    room = max(room, *(len(f"{ids[0]} +{len(ids)}") for ids in members[:MOST_ROWS] if ids), 0)
    columns = _in_own_units(columns, result)
    columns["members"] = [_Members(ids, room) for ids in members]
    sums = {key: getattr(result, key) for key in ("preference", "netsim", "dpsim", "expref")}
    facts = _facts(**wording.facts(result), **({} if wording.aim_in(result) == FEWEST else sums))
    parts = [title, facts, *_verdict(wording.verdict(result), result.optimal)]
    parts += ["", *_table(columns)]
    if wording.has_default_preference(result):
        parts += ["", Text(CONVENTION, "dim")]
    return parts


def _in_own_units(columns: TableColumns, result: Clustering) -> TableColumns:
    """Distances and E-values as the user gave them, and not as the similarities made from them."""
    units = wording.units(result)
    if units.values == "similarity":
        return columns
    is_member = ~np.isnan(result.similarities)
    labels = result.labels[is_member]
    values = np.array([units.as_stored(value) for value in result.similarities[is_member].tolist()])
    worst = np.full(result.K, np.nan)
    np.fmax.at(worst, labels, values)
    means = np.bincount(labels, values, result.K) / np.where(
        result.sizes > 1, result.sizes - 1, np.nan
    )
    word = "dist." if units.values == "distance" else "E-value"
    shown = {
        "mean_similarity": (f"mean {word}", with_nulls(means)),
        "min_similarity": (f"max {word}", with_nulls(worst)),
    }
    return dict(shown.get(key, (key, cells)) for key, cells in columns.items())


def _range(result: PreferenceRange) -> list[RenderableType]:
    kind = (
        "Below pmin, one cluster is better than two"
        if result.exact
        else "pmin is a lower bound for one cluster"
    )
    note = Text(f"{kind}. Above pmax, every item is its own cluster.", "dim")
    return [_facts(pmin=result.pmin, pmax=result.pmax), note]


def _tree(tree: Tree) -> list[RenderableType]:
    m = len(tree.order)
    columns = {"clusters": list(range(m - 1, 0, -1))} | reports.table_of(tree)
    last_first = {key: columns[key][::-1] for key in ("clusters", "height", "exemplar")}
    if (units := origin_of(tree).units).values == "distance":  # --height takes the heights
        last_first["as distance"] = list(map(units.as_stored, last_first["height"]))
    title = Text(
        f"A hierarchy of {counted(len(tree.ids), 'item')} with {m} leaves, last merge first", "bold"
    )
    return [title, "", *_table(last_first)]


def _scan(scan: Scan) -> list[RenderableType]:
    columns = reports.records(scan.runs)
    del columns["iterations"], columns["dpsim"]
    if all(columns["converged"]):
        del columns["converged"]
    columns["stable"] = ["*" if marked else "" for marked in columns["stable"]]
    for key in columns.keys() & {"silhouette", "modularity", "ari"}:
        columns[key] = [_score(value, 3) for value in columns[key]]
    verdict = "No K holds for two preferences in a row."
    if stable := scan.stable:
        verdict = (
            f"* K = {stable['K']} holds the longest, "
            f"from preference {_cell(stable['from'])} to {_cell(stable['to'])}."
        )
    lead: list[RenderableType] = []
    if "best" in columns:
        columns["best"] = ["<" if marked else "" for marked in columns["best"]]
    if best := scan.best:
        lead = [Text(f"Best: K = {best['K']}, at --p {best['preference']:.6g}", "bold"), ""]
    return [*lead, *_table(columns, None), "", Text(verdict)]


def _portfolio(result: Portfolio) -> list[RenderableType]:
    coverage = None if result.coverage is None else f"{100 * result.coverage:.4g}%"
    facts = _facts(
        utility=result.utility,
        cost=result.cost,
        net=result.net,
        greedy_net=result.greedy,
        coverage=coverage,
    )
    columns = dict(list(reports.table_of(result).items())[:4])
    title = Text(f"{counted(len(result.selected), 'treatment')} selected", "bold")
    return [
        title,
        facts,
        *_verdict(
            wording.bound_in_words(result, result.net, "net value"),
            result.optimal,
        ),
        "",
        *_table(columns),
    ]


def _comparison(result: Comparison) -> list[RenderableType]:
    scores = {
        "ARI": result.ari,
        "NMI": result.nmi,
        "classification_rate": result.classification_rate,
    }
    shown = {name: _score(value, 4) for name, value in scores.items()}
    parts: list[RenderableType] = [_facts(items=result.n, **shown), ""]
    counts = list(map(list, zip(*result.contingency, strict=True)))
    table: TableColumns = {
        "A \\ B": list(result.rows),
        **dict(zip(result.columns, counts, strict=True)),
    }
    width = sum(
        max(len(str(cell)) for cell in (name, *cells)) + GUTTER for name, cells in table.items()
    )
    if counts and (len(counts) <= MOST_COLUMNS or width <= WIDEST_TABLE):
        return [*parts, *_table(table)]
    if result.profile:
        return [*parts, *_table(reports.records(result.profile))]
    too_wide = Text("The contingency table is too wide to show; --format json has it.", "dim")
    if not counts:
        return [*parts, too_wide]
    matches: TableColumns = {
        "A": list(result.rows),
        "size": [sum(row) for row in result.contingency],
        "most are in B's": [result.columns[row.index(max(row))] for row in result.contingency],
        "shared": [max(row) for row in result.contingency],
    }
    return [*parts, *_table(matches), too_wide]


def _score(value: float | None, decimals: int) -> float | None:
    """Rounded, but never up to a perfect 1."""
    if value is None:
        return None
    while value < 1 - 1e-9 and round(value, decimals) == 1:
        decimals += 1
    return round(value, decimals)


def _inspection(result: Inspection) -> list[RenderableType]:
    def counted_list(names: list[str]) -> str | None:
        return f"{len(names)}: {listed(names, 8)}" if names else None

    facts = _facts(
        format=result.file_format,
        kind=result.kind,
        items=result.n,
        values=result.values,
        ids=listed(result.first_ids) if result.named else result.n and "none",
        columns=counted_list(result.columns),
        skipped=counted_list(result.skipped),
        missing=result.missing,
        range=result.range and " to ".join(map(_cell, result.range)),
    )
    corner = Table.grid(padding=(0, 2))
    for cells in result.corner:
        corner.add_row(*(Text(printable(cell)[:24]) for cell in cells))
    reasons: TableColumns = {
        "decision": [decision["topic"] for decision in result.decisions],
        "taken as": [decision["outcome"] for decision in result.decisions],
        "why": [decision["reason"] for decision in result.decisions],
        "option": [decision["option"] for decision in result.decisions],
    }
    doubts = [Text(f"warning: {printable(text)}", "yellow") for text in result.warnings]
    problem = [Text(printable(result.problem), "red")] if result.problem else []
    return [facts, "", corner, "", *_table(reasons, None), *doubts, *problem]


VIEWS: dict[type[Result], Callable[[Any], list[RenderableType]]] = {
    Clustering: _clustering,
    PreferenceRange: _range,
    Tree: _tree,
    Scan: _scan,
    Portfolio: _portfolio,
    Comparison: _comparison,
    Inspection: _inspection,
}
