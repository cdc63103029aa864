"""`predict`, `plot` and `agg --from` read data as the result's was read, and know it again."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import apcli
from tests.helpers import APCLUSTER, IRIS, blobs, iris, minus_squares, save, write


def table(name, x, header=None, delimiter=","):
    np.savetxt(name, x, delimiter=delimiter, header=header or "", comments="")
    return name


def nearest(x, exemplars):
    return (((x[:, None] - exemplars) ** 2).sum(axis=2).argmin(axis=1) + 1).tolist()


@pytest.mark.parametrize(
    ("options", "stored", "used"),
    [
        ("--columns 3,1,2", lambda x: x, lambda x: x[:, [2, 0, 1]]),
        ("--exclude 2", lambda x: x, lambda x: np.delete(x, 1, axis=1)),
        ("--sim negDistMat --transpose", lambda x: x.T, lambda x: x),
    ],
)
def test_predict_replays_the_reading(cli, options, stored, used):
    old, new = (blobs(12, width=12, seed=seed) for seed in (0, 1))
    cli.text(f"run {table('old.csv', stored(old))} {options} --kind features -o r.json")
    exemplars = used(old)[apcli.read_result("r.json").exemplars]
    assert len(exemplars) > 1
    for name, x in (("old.csv", old), (table("new.csv", stored(new)), new)):
        assert cli.json(f"predict r.json {name}")["labels"] == nearest(used(x), exemplars)


def test_predict_replays_the_measure_and_the_scaling(cli):
    old, new = blobs(60) * [1, 30, 900], blobs(25, seed=1) * [1, 30, 900]
    cli.text(
        f"run {save('old.npy', old)} --sim negDistMat --method manhattan --standardize -o r.json"
    )
    exemplars = old[apcli.read_result("r.json").exemplars]
    distances = (np.abs(new[:, None] - exemplars) / old.std(axis=0, ddof=1)).sum(axis=2)
    found = cli.json(f"predict r.json {save('new.npy', new)}")
    assert found["similarities"] == pytest.approx(-distances.min(axis=1))


def test_new_items_may_come_in_another_format_or_through_a_pipe(cli):
    x = blobs(40, width=5)
    cli.text(f"run {table('x.txt', x, delimiter='|')} --delimiter '|' --columns 5,2 -o r.json")
    expected = cli.json("show r.json")["labels"]
    assert cli.json(f"predict r.json {table('same.csv', x)}")["labels"] == expected
    assert cli.json(f"predict r.json {save('chosen.npy', x[:, [4, 1]])}")["labels"] == expected
    piped = Path("chosen.npy").read_bytes()
    done = subprocess.run([*APCLUSTER, "predict", "r.json"], input=piped, capture_output=True)
    assert str(expected) in done.stdout.decode() and done.stderr.count(b"features") == 1


def test_a_transposed_matrix_is_transposed_again(cli):
    s = minus_squares(blobs(30)) + 20 * np.random.default_rng(0).normal(size=(30, 30))
    np.fill_diagonal(s, 1000)
    cli.text(f"run {save('s.npy', s)} --transpose -o r.json")
    assert cli.json("predict r.json s.npy")["labels"] == cli.json("show r.json")["labels"]


@pytest.mark.parametrize("form", [lambda x: x, minus_squares])
@pytest.mark.parametrize(
    "line",
    [
        "agg b.npy --from r.json",
        "plot r.json --data b.npy -o p.png",
        "plot t.json --data b.npy --type heatmap -o p.png",
        "show r.json --sort hierarchy --data b.npy",
    ],
)
def test_other_data_of_the_same_size_is_refused(cli, form, line):
    save("b.npy", form(blobs(50)[::-1]))
    cli.text(f"run {save('a.npy', form(blobs(50)))} -o r.json")
    cli.text("agg a.npy -o t.json")
    assert "is not the data that the result was made from" in cli.refusal(line)


def test_the_same_items_are_known_in_other_forms(cli):
    x = blobs(50, width=6)
    cli.text(f"run {save('x.npy', x)} -o r.json")
    heights = cli.json("agg x.npy --from r.json")["heights"]
    for name in (save("s.npy", minus_squares(x)), save("narrow.npy", x.astype(np.float32))):
        assert cli.json(f"agg {name} --from r.json")["heights"] == pytest.approx(heights, 1e-5)
    assert not cli.json("agg x.npy --from r.json --sim corSimMat")["warnings"]
    assert cli.json("agg x.npy --from r.json --columns 1-2")["warnings"]
    cli.text(f"plot r.json --data {save('umap.npy', x[:, :2] ** 2)} -o p.png")
    cli.refusal("agg umap.npy --from r.json")


def test_python_replays_the_saved_measure():
    data = apcli.load(iris(), measure=apcli.Measure(sim="corSimMat"))
    result = apcli.run(data)
    trees = [apcli.agglomerate(given, start=result) for given in (data, iris())]
    assert (trees[0].heights == trees[1].heights).all()


@pytest.mark.parametrize("data", [IRIS, minus_squares(blobs(40))], ids=["features", "matrix"])
def test_a_dataset_can_be_predicted(data):
    dataset = apcli.load(data)
    result = apcli.run(dataset)
    assert (apcli.predict(result, dataset).labels == result.labels).all()


def test_leveraged_takes_a_measure_for_a_dataset():
    measure = apcli.Measure(sim="corSimMat")
    expected = apcli.leveraged(iris(), measure=measure)
    assert apcli.leveraged(apcli.load(iris()), measure=measure).netsim == expected.netsim > 0
    assert apcli.leveraged(iris(), sel=[1, 150]).exemplars.tolist() == [0, 149]


def test_masked_values_are_missing():
    x = blobs(20)
    hidden = np.random.default_rng(0).random(x.shape) < 0.15
    expected = apcli.similarities(np.where(hidden, np.nan, x))
    assert (apcli.similarities(np.ma.array(x, mask=hidden)) == expected).all()


def test_numbers_may_come_in_any_type_but_must_be_numbers():
    assert apcli.fixed_k(iris(), 2.0, iteration=apcli.Iteration(maxits=1e3)).K == 2
    for wrong in ({"maxits": 2.5}, {"maxits": "9"}, {"damping": None}, {"seed": np.inf}):
        with pytest.raises(apcli.UsageError):
            apcli.Iteration(**wrong)


def test_odd_data_frames_are_read_or_refused():
    x = blobs(6)
    repeated = pd.DataFrame(x, columns=["a", "a", "b"])
    sparse = pd.DataFrame(x).astype(pd.SparseDtype(float, 0))
    mixed = pd.DataFrame(x).assign(note=[1, "a", None, 2j, {}, b""])
    periods = pd.DataFrame(x, index=pd.period_range("2020", periods=6, freq="Y"))
    for frame in (repeated, sparse, mixed, periods):
        assert apcli.similarities(frame) == pytest.approx(minus_squares(x))
    with pytest.raises(apcli.DataError, match="complex"):
        apcli.load(pd.DataFrame(x + 1j))


def test_labels_without_ids_are_matched_by_position(cli):
    rows = "".join(f"{name},{x}\n" for name, x in zip("415263", (0, 1, 2, 50, 51, 52), strict=True))
    cli.text(f"run {write('x.csv', 'id,x' + chr(10) + rows)} -o r.json")
    write("truth.csv", "kind\na\na\na\nb\nb\nb\n")
    assert cli.json("compare r.json truth.csv")["ari"] == 1
    write("na.csv", "id,x\n" + rows.replace("4,", "NA,"))
    assert cli.json("scan na.csv --q 0.5 --truth truth.csv")["runs"][0]["ari"] == 1


@pytest.mark.parametrize("first", [0, 1])
def test_numbers_of_unnamed_items_serve_as_ids(cli, first):
    x = np.array([[0.0], [1], [2], [50], [51], [52]])
    cli.text(f"run {save('x.npy', x)} -o r.json" + " --zero-based" * (first == 0))
    rows = "".join(f"{i + first},{'ab'[i // 3]}\n" for i in (3, 0, 4, 1, 5, 2))
    assert cli.json(f"compare r.json {write('t.csv', 'id,kind' + chr(10) + rows)}")["ari"] == 1


@pytest.mark.parametrize("diagonal", [np.inf, 1e9, -7, np.nan])
def test_an_odd_diagonal_has_no_say_in_the_silhouette(diagonal):
    plain = minus_squares(blobs(30))
    odd = np.where(np.eye(30), diagonal, plain)
    assert apcli.scan(odd, q=[0.5]).runs == apcli.scan(plain, q=[0.5]).runs
    assert np.isfinite(apcli.agglomerate(odd).heights).all()


SCORED = "source,target,score,evalue\na,b,9,1e-50\na,c,8,1e-40\nd,e,9,1e-50\nd,f,8,1e-40\n"


@pytest.mark.parametrize(
    ("options", "new", "lacking"),
    [
        ("--value-column score --where evalue<=1e-10", "source,target,evalue", "'score'"),
        ("--value-column score --where evalue<=1e-10", "source,target,score", "'evalue'"),
        ("--exclude evalue", "source,target,evalue", "score"),
        ("--columns score", "source,target,evalue", "score"),
    ],
)
def test_what_gives_the_numbers_their_meaning_is_never_dropped(cli, options, new, lacking):
    cli.text(f"k {write('old.csv', SCORED)} --K 2 {options} -o r.json")
    write("new.csv", new + "\nn,a,1e-50\nn,d,3\n")
    assert lacking in cli.refusal("predict r.json new.csv")
    write("whole.csv", "source,target,evalue,score\nn,a,1e-50,7\nn,d,3,2\n")
    assert cli.json("predict r.json whole.csv")["labels"] == [1]


def test_a_saved_condition_is_not_dropped_for_the_same_items_either(cli):
    options = "--value-column score --where evalue<=1e-10"
    cli.text(f"k {write('old.csv', SCORED)} --K 2 {options} -o r.json")
    write("other.csv", "source,target,size\na,b,1\na,c,5\nd,e,2\nd,f,3\n")
    assert "'score'" in cli.refusal("agg other.csv --from r.json")
    assert "--where" in cli.refusal(
        f"predict r.json {write('wide.csv', 'id,a,d' + chr(10) + 'n,1,2')}"
    )


LAYOUTS = {
    "": lambda frame: frame.to_csv(index=False),
    "--header --id-column 1": lambda frame: frame.to_csv(),
    "--no-header": lambda frame: frame.to_csv(index=False, header=False),
    "--delimiter ';' --decimal ,": lambda frame: frame.to_csv(sep=";", decimal=",", index=False),
    "--decimal .": lambda frame: frame.to_csv(sep="\t", index=False),
    "--transpose": lambda frame: frame.T.to_csv(),
    "--exclude age --encoding latin-1": lambda frame: frame.assign(age=7.5).to_csv(index=False),
    "--columns 2-4": lambda frame: frame.assign(age=7.5).iloc[:, [3, 0, 1, 2]].to_csv(index=False),
    "--id-column who": lambda frame: frame.rename_axis("who").to_csv(),
}


@pytest.mark.parametrize("saved", LAYOUTS)
@pytest.mark.parametrize("plain", list(LAYOUTS)[:5])
def test_an_option_holds_only_where_the_file_has_what_it_refers_to(cli, saved, plain):
    old, new = (
        pd.DataFrame(blobs(n, seed=n), [f"s{i}" for i in range(n)], ["u", "v", "w"])
        for n in (30, 11)
    )
    cli.text(f"k {write('old.txt', LAYOUTS[saved](old))} {saved} --K 4 -o r.json")
    expected = nearest(new.to_numpy(), old.to_numpy()[apcli.read_result("r.json").exemplars])
    for layout in (saved, plain):
        placed = cli.json(f"predict r.json {write('new.txt', LAYOUTS[layout](new))}")
        assert placed["labels"] == expected
