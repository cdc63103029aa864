import pytest

import apcli
from apcli.base.spelling import respell


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Give --values distance.", 'Give `values="distance"`.'),
        ("Try --maxits 3000, or --no-polish", "Try `maxits=3000`, or `polish=False`"),
        ("drop it with --lower -1e+30; or", "drop it with `lower=-1e+30`; or"),
        ("--time-limit limits it (--exact)", "`time_limit` limits it (`exact`)"),
        ("--transform log-counts", '`transform="log-counts"`'),
    ],
)
def test_a_setting_becomes_a_keyword(written, in_python):
    assert respell(written) == in_python


@pytest.mark.parametrize("text", ["a--b.csv: bad", "--x.csv", "`vsearch --sizeout`", "id 'a --b'"])
def test_what_is_not_a_setting_stays(text):
    assert respell(text) == text


def test_each_front_end_spells_an_error_its_own_way(cli):
    with pytest.raises(apcli.UsageError, match=r"^`q` must be between"):
        apcli.Preference(q=2)
    assert "--q must be between" in cli.refusal("run x.csv --q 2", status=2)
