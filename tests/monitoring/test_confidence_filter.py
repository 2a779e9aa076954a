"""A stream keeps or drops whole events, even those that outlast its delay."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.monitoring.stream import Stream

SURE = 0.75


@pytest.fixture(scope="module")
def model():
    return tsad.create("level", window=1).fit(np.random.default_rng(0).normal(0, 1, 2000))


@pytest.fixture(scope="module")
def new(model):
    """Long events that peak late, never and early, and two that only a gap in time parts."""
    x = np.random.default_rng(1).normal(0, 0.3, 3000)
    for start in (200, 900, 1600, 2300, 2700):
        x[start : start + 300] = 20
    x[[480, 1605, 2310]] = 300, 400, 500
    minutes = np.arange(3000) + 500 * (np.arange(3000) >= 2450)
    return pd.DataFrame({"x": x}, index=pd.to_datetime(minutes, unit="m"))


@pytest.mark.parametrize("size", [7, 301, 3000])
def test_a_stream_flags_what_the_model_flags(model, new, size):
    expected = model.flag(new, min_confidence=SURE)
    assert model.flag(new)[[200, 900, 1899, 2449, 2450, 2999]].all()
    assert expected[[200, 900, 1899, 2449, 2450, 2999]].tolist() == [1, 0, 1, 1, 0, 0]
    stream = Stream(model, min_confidence=SURE)
    parts = [stream.push(new[at : at + size]) for at in range(0, len(new), size)]
    rows, scores, flags = zip(
        *(row for part in [*parts, stream.close()] for row in part), strict=True
    )
    assert rows == tuple(range(len(new))) and np.array_equal(flags, expected)
    np.testing.assert_allclose(scores, model.score(new))


def test_the_command_takes_min_confidence(model, new, tmp_path):
    model.save(tmp_path / "model")
    line = [sys.executable, "-m", "tsad", "stream", tmp_path / "model", f"--min-confidence={SURE}"]
    printed = subprocess.check_output(line, input=new.to_csv(index_label="time"), text=True)
    flags = [row.endswith(",1") for row in printed.splitlines()[1:]]
    assert flags == model.flag(new, min_confidence=SURE).tolist()
