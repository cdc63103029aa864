import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import apcli
from apcli.base.monitor import Monitor
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.similarity.passes import quantile
from tests.helpers import as_matrix, blobs, minus_squares, seeds

FRACTIONS = [0, 0.013, 0.5, 1]


def check(source, s):
    values = s[~np.eye(len(s), dtype=bool) & (s > -np.inf)]
    found, links = quantile.quantiles(ThreadExecutor(source, 2, Monitor()), FRACTIONS)
    assert links == len(values)
    assert found == approx(np.quantile(values, FRACTIONS) if links else [0] * 4, rel=1e-12)


@given(
    seeds,
    st.integers(1, 90),
    st.sampled_from([0, 1, 9]),
    st.sampled_from([0, 0.9]),
    st.booleans(),
    st.sampled_from([0, 5]),
)
def test_quantiles_are_exact_however_the_brackets_fall(
    monkeypatch, seed, n, digits, holes, as_links, margin
):
    for name, value in (("FEW_PAIRS", 10), ("MOST_KEPT", 300), ("MARGIN", margin)):
        monkeypatch.setattr(quantile, name, value)
    generator = np.random.default_rng(seed)
    s = generator.normal(size=(n, n)).round(digits)
    s[generator.random((n, n)) < holes] = -np.inf
    check(
        as_matrix(
            sparse.coo_array((s[s > -np.inf], np.nonzero(s > -np.inf)), s.shape) if as_links else s
        ).source,
        s,
    )


def test_half_the_pairs_of_a_symmetric_measure_are_enough():
    x = blobs(1203)
    check(apcli.load(x).source, minus_squares(x))
