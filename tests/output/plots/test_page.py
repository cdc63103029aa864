"""The report, as a browser shows it."""

import html
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import apcli
from tests.helpers import IRIS, SAMPLES, write

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
TOOLS = """
const text = (selector) => [...document.querySelectorAll(selector)].map((e) => e.textContent);
const click = (selector) => document.querySelector(selector).click();
function type(words) {
  document.getElementById("search").value = words;
  document.getElementById("search").dispatchEvent(new Event("input"));
  return text("#answer")[0];
}
"""


def in_browser(steps):
    """What some JavaScript returns, when it is run in page.html."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    script = f"{TOOLS} document.body.dataset.found = JSON.stringify((() => {{ {steps} }})());"
    page = Path("driven.html").resolve()
    page.write_text(Path("page.html").read_text() + f"<script>{script}</script>")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    command = [CHROMIUM, *options, f"--user-data-dir={page.parent}/profile", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    return json.loads(html.unescape(re.search('data-found="(.*?)"', shown.stdout)[1]))


def test_a_reader_can_sort_open_search_and_hover(cli):
    rows = {"<b>a</b>": 0, "</script>": 1, "$c": 2, "d": 3, "e": 4, "far": 20, "g": 21, "h": 23}
    write("x.csv", "id,x\n" + "".join(f"{name},{x}\n" for name, x in rows.items()))
    cli.text("k x.csv --K 2-3 --r 1 -o page.html")
    found = in_browser("""
        click("#headings th:nth-child(3) button");
        const sizes = text("#clusters td:nth-child(3)");
        click("#clusters tr:last-child");
        const box = canvas.getBoundingClientRect();
        const [x, y] = placeOf(5, box.width, box.height);
        canvas.dispatchEvent(
            new MouseEvent("mousemove", { clientX: box.left + x, clientY: box.top + y }));
        const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return {
            sizes, members: text("#clusters .ids button"), tip: text("#tip")[0],
            answer: type("far"), markup: text("b"), points: text("#curve circle").length,
            verdict: text("#verdict")[0], drawn: pixels.data.some(Boolean),
        };
    """)
    assert found["sizes"] == ["3", "5"] and sorted(found["members"]) == sorted(list(rows)[:5])
    assert found["answer"] == (
        "far belongs to g (cluster 2), at distance 1. The next exemplar is $c (cluster 1), at 18."
    )
    assert (found["tip"], found["markup"], found["points"]) == ("far (cluster 2)", [], 2)
    assert found["drawn"] and found["verdict"].startswith("Proven optimal")


def test_an_outlier_is_explained_and_groups_are_shown(cli):
    write("x.csv", "id,x,site\na,0,u\nb,1,u\nc,2,u\nodd,50,u\nd,7,v\ne,8,v\nf,30,v\n")
    cli.text("k x.csv --K 1 --r 1 --outliers 1 --by site -o page.html")
    sizes, groups, answer = in_browser("""
        const column = (n) => text(`#clusters td:nth-child(${n})`);
        return [column(3), column(6), type("odd")];
    """)
    assert (sizes, groups) == (["3", "2"], ["u", "v"])
    assert answer.startswith("odd has no cluster. The nearest exemplar is")


def test_the_map_is_coloured_by_a_sheet_and_the_run_is_described(cli):
    write("x.csv", "id,x\na,0\nb,1\nc,9\nd,10\n")
    write("sheet.csv", "id,tissue\nd,<i>liver</i>\nb,skin\na,skin\n")
    cli.text("run x.csv --p -5 --join sheet.csv -o page.html -o r.json")
    found = in_browser("""
        const select = document.getElementById("colour-by");
        select.value = 0;
        select.dispatchEvent(new Event("change"));
        const [x, y] = placeOf(0, canvas.clientWidth, canvas.clientHeight);
        const pixel = [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];
        return [text("#legend > span"), pixel, type("d"), text("#facts dd"), text("#methods")[0]];
    """)
    legend, pixel, answer, facts, methods = found
    assert legend == ["<i>liver</i> (1)", "skin (2)", "none (1)"]
    assert answer.endswith("tissue: <i>liver</i>.")
    labels = {"tissue": ["skin", "skin", "", "<i>liver</i>"]}
    axes = apcli.plot(apcli.read_result("r.json"), data="x.csv", color_by=labels).axes[0]
    assert pixel[:3] == pytest.approx(255 * axes.collections[1].get_facecolors()[0, :3], abs=2)
    assert "-5" in facts and any(fact.startswith("converged after") for fact in facts)
    assert methods == cli.text("show r.json --report methods").strip()


def test_long_lists_come_a_part_at_a_time():
    x = np.arange(1000.0)[:, None] ** 2
    apcli.write_report(apcli.cover(x, within=0.5), "page.html", data=x)
    steps = """
        const before = text("#clusters tr").length;
        click("#more");
        return [before, text("#clusters tr").length, type("999")];
    """
    before, after, answer = in_browser(steps)
    assert (before, after) == (200, 400) and answer.startswith("999 is the exemplar of cluster 999")


@pytest.mark.parametrize(
    "line",
    [
        f"run {IRIS} --q 0.1 --standardize --polish",
        f"k {IRIS} --K 3-5 --pca 2 --method manhattan --no-bound",
        f"cover {SAMPLES}/strains.dist --within 0.05",
    ],
    ids=lambda line: line.split()[0],
)
def test_the_pages_command_gives_the_result_again(cli, line):
    cli.text(f"{line} -o r.json")
    cli.text(f"show r.json --data {line.split()[1]} -o page.html")
    content = re.search('type="application/json">(.*?)</script>', Path("page.html").read_text())
    command = shlex.split(json.loads(content[1])["command"])
    # The command spells out the defaults, so it gets no advice about them.
    stored = json.loads(Path("r.json").read_text()) | {"warnings": []}
    assert cli.json(shlex.join(command[1:])) == stored


def test_a_page_needs_the_data(cli):
    cli.text(f"run {IRIS} -o r.json")
    assert "--data" in cli.refusal("show r.json -o page.html", 2)
