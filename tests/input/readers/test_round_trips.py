import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.input.readers.text import delimited
from tests.helpers import seeds, write
from tests.input.readers.forms import FORMS, NAMED, table

FEATURES = apcli.Measure(sim="linKernel")
share = settings(max_examples=settings().max_examples // 4)


@pytest.mark.parametrize("form", FORMS)
@share
@given(seeds, st.integers(3, 25), st.integers(2, 6), st.sampled_from([40, 1 << 22]))
def test_any_table_in_any_form_reads_back(monkeypatch, form, seed, rows, columns, chunk):
    monkeypatch.setattr(delimited, "CHUNK", chunk)
    monkeypatch.setattr(delimited, "BYTES_PER_COLUMN", 1)
    monkeypatch.setattr(delimited, "WIDE", 2 if seed % 2 else 500)
    frame = table(seed, rows, columns)
    dataset = apcli.load(write(f"{seed}-{rows}-{columns}", FORMS[form](frame)), measure=FEATURES)
    assert dataset.features.values == approx(frame.to_numpy(), nan_ok=True, rel=1e-15)
    assert dataset.ids == (
        list(frame.index) if form in NAMED else [str(i + 1) for i in range(rows)]
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
@share
@given(seeds, st.sampled_from(["cut", "flip", "splice"]), st.integers(1, 4))
def test_damage_gives_a_result_or_a_clear_error(form, seed, damage, times):
    data, generator = bytearray(FORMS[form](table(0, 9, 3))), np.random.default_rng(seed)
    for _ in range(times):
        a, b, c = generator.integers(max(1, len(data)), size=3)
        if damage == "cut":
            del data[a:]
        elif damage == "flip":
            data[a] ^= 1 << b % 8
        else:
            data[a:a] = data[b : b + c % 40]
    try:
        result = apcli.run(
            write(f"damaged{seed}", bytes(data)), iteration=apcli.Iteration(maxits=3)
        )
    except apcli.ApcliError as error:
        assert f"damaged{seed}" in str(error) or error.exit_status == 4
    else:
        assert np.isfinite(result.netsim)
