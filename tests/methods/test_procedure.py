"""What a result says was done, and the faults that arose where two options met."""

import ctypes
import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from pytest import approx

import apcli
from apcli.base import deadline, machine
from apcli.solvers import highs
from tests.helpers import IRIS, ROOT, blobs, minus_squares, save, write

TWO_SITES = "id,x,site\na,0,A\nb,1,A\nc,2,A\nd,3,A\ne,100,B\nf,110,B\ng,200,B\nh,210,B\n"
SPECIMENS = ROOT / "tests/specimens"


def paragraph(cli, line):
    return " ".join(cli.text(f"{line} --report methods").split())


def test_groups_with_their_own_thresholds_claim_nothing_at_the_loosest(cli):
    line = f"cover {write('x.csv', TWO_SITES)} --by site"
    result = cli.json(f"{line} --K 2")
    assert (result["K"], result["least_K"], result["optimal"]) == (4, 3, False)
    assert "its own threshold" in cli.text(f"{line} --K 2 --format table")
    assert cli.json(f"{line} --within 10")["optimal"]


def test_a_stored_false_proof_is_kept_but_not_repeated(cli):
    path = SPECIMENS / "result-own-thresholds-v2.json"
    assert cli.json(f"show {path}") == json.loads(path.read_text())
    assert "may not hold" in cli.errors
    assert "no fewer keep" not in cli.text(f"show {path} --format table")
    assert "no fewer representatives" not in paragraph(cli, f"show {path}")


def test_why_an_item_has_no_cluster_survives_a_hierarchy(cli):
    x = blobs(12, width=4)
    x[3] = 1
    write("groups.txt", "id,site\n" + "".join(f"{i},{'AB'[i % 2]}\n" for i in range(2, 13)))
    line = f"k {save('x.npy', x)} --sim corSimMat --K 2 --outliers 1 --by groups.txt -o k.json"
    cli.text(line)
    reasons = cli.json("show k.json --sort size")["procedure"]["left_out"]
    assert (reasons[0], reasons[3], reasons.count("outlier")) == ("no group", "undefined", 2)
    cli.text("agg x.npy --from k.json -o tree.json")
    cut = apcli.cut(x, apcli.read_result("tree.json"), K=2)
    assert cut.extras["procedure"]["left_out"] == reasons
    words = paragraph(cli, "agg x.npy --from k.json --K 1")
    assert "2 items were left out as outliers" in words and "1 item had no defined" in words


def test_a_new_item_that_is_too_far():
    placed = apcli.predict(apcli.cover([[0], [1], [9]], within=1), [[0.5], [30]])
    assert placed.procedure == {"left_out": [None, "too far"]}


def test_an_earlier_hierarchy_gives_no_reason_that_it_cannot_know(cli):
    stored = json.loads(cli.text(f"k {IRIS} --K 3 --outliers 3 -o k.json -o -"))
    cut = cli.json(f"agg {IRIS} --from k.json --K 2")
    del stored["procedure"], cut["procedure"]
    assert "3 items were left out as" in paragraph(
        cli, f"show {write('a.json', json.dumps(stored))}"
    )
    assert "3 items got no cluster" in paragraph(cli, f"show {write('b.json', json.dumps(cut))}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("k --K 40 --no-polish", "To reach K from 41 exemplars, 1 was dropped"),
        ("run --maxits 5", "added for items"),
        ("k --K 1", "Every possible choice"),
        ("k --K 3 --outliers 5%", "7 items (5%, rounded down)"),
        ("leveraged", "Bodenhofer et al., 2024"),
        ("run --method canberra", "|x - y| / |x + y|"),
    ],
)
def test_each_step_is_told(cli, line, words):
    assert words in paragraph(cli, f"{line} {IRIS}")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--K 3 --outliers 0.5%", "--outliers"),
        ("--K 7 --min-size 5 --algorithm swap --restarts 50", "--restarts has no effect"),
        ("--K 1 --algorithm alternate", "--algorithm has no effect"),
    ],
)
def test_an_option_that_comes_to_nothing_is_named(cli, options, named):
    (warning,) = cli.json(f"k {IRIS} {options}")["warnings"]
    assert named in warning


def test_a_replaced_answer_is_told(cli):
    x = save("x.npy", np.random.RandomState(0).normal(size=(400, 2)))
    words = paragraph(cli, f"run {x} --p -1e6")
    assert "gave 400 exemplars; then this answer was replaced by a far better one" in words


def test_a_group_with_room_for_one_cluster():
    result = apcli.fixed_k(blobs(12), "auto", min_size=2, by=["big"] * 10 + ["small"] * 2)
    assert result.extras["groups"].count("small") == 1


@pytest.mark.parametrize(
    ("gap", "labels"), [(np.nan, [0, 0, -1, 1, 1]), (-np.inf, [0, 0, 1, 0, 0])]
)
def test_unknown_values_are_not_missing_links(gap, labels):
    s = minus_squares(np.array([[0.0], [1], [5], [10], [11]]))
    s[2], s[:, 2] = gap, gap
    assert apcli.fixed_k(s, 2, kind="matrix").labels.tolist() == labels


def test_undefined_items_draw_no_advice_about_links():
    x = blobs(14, groups=2)
    x[::2] = np.nan
    (warning,) = apcli.run(x).warnings
    assert "undefined for 7 items" in warning


@pytest.mark.parametrize("K", [2, 6])
def test_a_networks_zeros_are_no_copies(K):
    s = np.kron(np.eye(3), [[0, 0.9], [0.9, 0]])
    warnings = apcli.fixed_k(s, K, values="similarity").warnings
    assert not [text for text in warnings if "distinct" in text]


def test_one_data_set_has_one_silhouette():
    x = blobs(40, groups=3, width=30) + 20 * np.random.default_rng(1).normal(size=(40, 30))

    def widths(data, **how):
        return apcli.fixed_k(data, 2, keep=["1", "2"], silhouette=True, **how).extras[
            "item_silhouette"
        ]

    assert widths(np.corrcoef(x)) == approx(widths(x, sim="corSimMat"))
    assert widths(x, sim="expSimMat", w=100) == approx(widths(x))


def test_far_items_that_are_close_together_are_a_cluster(cli):
    tight = np.vstack([blobs(300, groups=2), 100 + blobs(6, groups=1) / 10])
    cli.text(f"k {save('x.npy', tight)} --K 3")
    assert "--outliers" not in cli.errors
    cli.text(f"k {save('x.npy', tight[:301])} --K 3")
    assert "--outliers 1" in cli.errors


def test_a_barred_item_is_not_the_one_exemplar_for_want_of_another():
    s = np.array([[0, -np.inf, -np.inf], [-1, 0, -np.inf], [-1, -np.inf, 0]])
    with pytest.raises(apcli.DataError, match="impossible"):
        apcli.fixed_k(s, 1, never=["1"], values="similarity", directed=True)


def test_fillers_are_better_than_a_missing_link():
    s = np.full((4, 4), -1e30)
    s[1:3, 0], s[3, :2], s[2, 1] = -0.5, -np.inf, -np.inf
    result = apcli.fixed_k(
        s, 1, max_size=4, min_size=2, kind="matrix", values="similarity", directed=True
    )
    assert result.exemplars.tolist() in ([2], [3])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_the_linkage_is_one_of_the_outputs(cli):
    shutil.copy(IRIS, "tree.json")
    cli.refusal(f"agg {IRIS} -o tree.json --linkage /dev/full")
    assert Path("tree.json").read_bytes() == IRIS.read_bytes()


def test_the_proofs_of_a_job_share_their_time(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(deadline.time, "monotonic", lambda: now[0])
    with deadline.sharing_proof_time():
        with deadline.proving(10) as first, deadline.proving(10) as beside:
            now[0] += 3
        now[0] += 100  # other work
        with deadline.proving(10) as later:
            assert (first, beside, later) == (10, 10, 7)


def test_overlapping_calls_leave_blas_as_it_was(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    first, second = (machine.apply(apcli.Resources()) for _ in range(2))
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
        second.__exit__(None, None, None)
        assert threadpoolctl.threadpool_info() == before


def test_only_the_solvers_remarks_are_turned_aside(capfd):
    with highs._output_diverted():
        host = threading.Thread(target=os.write, args=(1, b"host"))
        host.start(), host.join()
        ctypes.CDLL(None).puts(b"solver")
    assert capfd.readouterr() == ("host", "solver\n")


def test_plain_keywords_for_portfolio_and_predict():
    assert apcli.portfolio(np.eye(4, 3) + 0.1, K=2, exact=True).settings["exact"]
    x = blobs(20)
    result = apcli.fixed_k(x, 2)
    assert apcli.predict(result, x.T, transpose=True).labels.tolist() == result.labels.tolist()


def test_python_checks_its_options_before_it_reads():
    with pytest.raises(apcli.UsageError, match="weights"):
        apcli.run("absent.csv", sim="corSimMat", min_size=2, weights=[1])
