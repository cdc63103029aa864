"""Any few options together give a clear refusal, or a result of which every word is true.

The options are drawn from their declarations, so a new one takes part unasked.
For a long run: APCLI_CROSSINGS=50000 pytest tests/cli/crossings
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

from apcli.base.settings.checks import flag
from apcli.base.settings.declaring import declared_fields
from apcli.base.settings.groups import COMMAND_GROUPS
from apcli.results import procedure
from apcli.results.extras import Extras
from apcli.results.joins import join_rules
from tests.cli.crossings.verifier import Question, Verdict, is_feasible
from tests.helpers import seeds, write

EXAMPLES = int(os.environ.get("APCLI_CROSSINGS", "120"))
IDS = "abcdefg"
NUMBERS = {int: [1, 2, 2, 3, 4, 30], float: [-40.0, -3.0, 0.0, 0.3, 0.5, 1.0, 2.0, 5.0, 40.0]}
#: Where answers are most likely to go wrong, so these are drawn more often.
OFTEN = ["by", "by", "min_size", "max_size", "outliers", "keep", "weights", "exact"]


def csv(name, cells, headings):
    rows = [[item, *map(str, row)] for item, row in zip(IDS, cells, strict=False)]
    lines = [["id", *headings], *rows]
    return write(name, "".join(",".join(line).replace("nan", "NA") + "\n" for line in lines))


def an_input(command, generator):
    """Its part of the command line, and what `Question` needs to know of it."""
    n = int(generator.integers(3, len(IDS) + 1))
    kind = generator.choice(["features", "distances", "pairs", "similarities"])
    x = generator.integers(0, generator.choice([3, 12]), (n, 2)).astype(float)
    distances = np.abs(x[:, None] - x).sum(axis=2)
    is_off = ~np.eye(n, dtype=bool)
    undefined = np.zeros(n, dtype=bool)
    undefined[generator.integers(n)] = (
        kind in ("features", "distances") and generator.random() < 0.25
    )
    is_unknown = (undefined[:, None] | undefined) & is_off
    if kind == "features":
        power = 1 if command == "cover" else 2
        s = np.where(is_unknown, -np.inf, -(np.linalg.norm(x[:, None] - x, axis=2) ** power))
        x[undefined] = np.nan
        return f"{csv('x.csv', x, 'uv')} --kind features", s, True, power, undefined
    if kind == "distances":
        name = csv("d.csv", np.where(is_unknown, np.nan, distances), IDS[:n])
        s = np.where(is_unknown, -np.inf, -distances)
        return f"{name} --kind matrix --values distance", s, True, 1, undefined
    if kind == "pairs":
        is_listed = np.tril(generator.random((n, n)) < 0.7) | ~is_off
        lines = [f"{IDS[i]} {IDS[k]} {distances[i, k]}\n" for i, k in np.argwhere(is_listed)]
        s = np.where(is_listed | is_listed.T, -distances, -np.inf)
        ids = write("ids.txt", "\n".join(IDS[:n]))
        line = f"{write('p.txt', ''.join(lines))} --kind pairs --values distance --ids {ids}"
        return line, s, True, 1, undefined
    s = np.where(is_off, generator.normal(size=(n, n)).round(2), 4.0)
    s[(generator.random((n, n)) < generator.choice([0, 0.3])) & is_off] = -np.inf
    line = f"{csv('s.csv', s, IDS[:n])} --kind matrix --values similarity --directed"
    return line, s, False, 1, undefined


def a_value(field, declaration, n, generator):
    """What the option means, and how it is typed."""
    name = field.name
    if field.type in (bool, bool | None):
        is_on = not declaration.negatable or generator.random() < 0.5
        return is_on, flag(name if is_on else f"no_{name}")
    if declaration.choices:
        value = str(generator.choice(declaration.choices))
    elif declaration.span:
        numbers = NUMBERS[int if field.type in (int, int | None) else float]
        value = generator.choice([x for x in numbers if declaration.span.holds(x)]).item()
    elif name == "outliers":
        value = str(generator.choice(["0", "1", "2", "10%", "34%"]))
    elif name == "quality_column":
        value = "2"
    else:
        assert declaration.metavar.startswith("FILE"), f"no values are known for {name}"
        return a_file(name, n, generator)
    return value, f"{flag(name)} {value}"


def a_file(name, n, generator):
    if name in ("keep", "never"):
        items = generator.choice(n, generator.integers(1, 3), replace=False)
        return (
            items,
            f"{flag(name)} {write(f'{name}.txt', ''.join(IDS[i] + chr(10) for i in items))}",
        )
    if name == "by":
        values = generator.choice(["A", "B", ""], n, p=[0.5, 0.43, 0.07])
    else:
        values = generator.integers(1, 5, n) * (-2 if name == "preferences" else 1)
    return values.tolist(), f"{flag(name)} {csv(f'{name}.csv', values[:, None], [name])}"


def a_question(command, generator):
    line, s, is_distance, power, undefined = an_input(command, generator)
    declared = {
        field.name: (field, declaration)
        for group in COMMAND_GROUPS[command]
        for field, declaration in declared_fields(group)
        if command != "run" or field.name not in ("outliers", "quality_slack")
    }
    names = [*declared, *(name for name in OFTEN * 2 if name in declared)]
    chosen = set(generator.choice(names, generator.integers(1, 6)))
    if command == "cover":
        chosen -= {"polish", "bound", "within", "at_least", "K"}
        chosen.add(generator.choice(["K", "within" if is_distance else "at_least"]))
    for name, partner in (("restarts", "algorithm"), ("quality_slack", "quality")):
        chosen |= {partner} if name in chosen else set()
    options = {}
    for name in sorted(chosen):
        options[name], words = a_value(*declared[name], len(s), generator)
        line += f" {words}"
    if command == "k":
        options["K"] = [1, 2, 2, 3, 4, "auto", "1-3"][generator.integers(7)]
        line += f" --K {options['K']}"
    return f"{command} {line}", Question(command, options, s, is_distance, power, undefined)


@pytest.mark.parametrize("command", ["run", "k", "cover"])
@settings(max_examples=EXAMPLES)
@given(seed=seeds, shows_methods=st.booleans())
def test_every_outcome_is_true(cli, command, seed, shows_methods):
    line, question = a_question(command, np.random.default_rng(seed))
    note(line)
    view = "--format table" + " --report methods" * shows_methods
    status, said = cli.call(f"{line} -o result.json -o - {view}")
    if status:
        assert status in (1, 2) and not said
        assert cli.errors.splitlines()[-1].startswith("apcluster: error: ")
        is_plain = isinstance(question.options.get("K"), int) and "by" not in question.options
        if is_plain and ("impossible" in cli.errors or "no answer was found" in cli.errors):
            assert not is_feasible(question)
        return
    verdict = Verdict(question, json.loads(Path("result.json").read_text()))
    verdict.check_keys()
    assert cli.text(f"show result.json {view}") == said.decode()
    verdict.check_words(said.decode().split("\n\n")[0])


def records():
    steps = (kind for name, kind in vars(procedure).items() if name.endswith("Step"))
    return [Extras, procedure.Procedure, *steps]


@pytest.mark.parametrize("record", records())
def test_every_key_says_how_it_joins(record):
    rules = join_rules(record)
    assert rules.keys() == record.__annotations__.keys() and all(map(callable, rules.values()))


@pytest.mark.parametrize("command", COMMAND_GROUPS)
def test_every_range_is_checked_before_the_input_is_read(cli, command):
    needed = {"k": "--K 2", "cover": "--K 2", "portfolio": "--K 2"}.get(command, "")
    for group in COMMAND_GROUPS[command]:
        for field, declaration in declared_fields(group):
            if declaration.span and (command, field.name) != ("run", "quality_slack"):
                wrong = -1 if declaration.span.least >= 0 else "nan"
                line = f"{command} absent.csv {needed} {flag(field.name)} {wrong}"
                assert f"{flag(field.name)} must be" in cli.refusal(line, 2)
