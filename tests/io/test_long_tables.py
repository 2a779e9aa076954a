"""A table with a row for each series and time becomes one with a channel for each series."""

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import TIMES, A, B, N, assert_series
from tests.io.twins import said
from tsad import InputError
from tsad.io.reader import ReadOptions, read, read_groups

LONG = pd.DataFrame(
    {"time": TIMES.append(TIMES), "sensor": np.repeat(["a", "b"], N), "v": np.r_[A, B]}
)


@pytest.mark.parametrize(
    "order", [np.arange(2 * N), np.r_[0, np.random.default_rng(0).permutation(np.arange(1, 2 * N))]]
)
def test_one_key_gives_channels_with_units_and_labels(order):
    table = LONG.assign(unit=np.repeat(["V", "A"], N), site="x", label=np.arange(2 * N) == N + 7)
    recording = read(table.iloc[order])
    assert_series(recording, {"a": A, "b": B})
    assert recording.inferred["units"] == {"a": "V", "b": "A"} and "--group-by sensor" in said(
        recording
    )
    assert np.flatnonzero(recording.labels).tolist() == [7]


def test_columns_names_a_column_or_a_series():
    table = LONG.assign(w=-LONG.v)
    assert_series(read(table), {"v a": A, "w a": -A, "v b": B, "w b": -B})
    assert_series(read(table, ReadOptions(columns="w")), {"a": -A, "b": -B})
    assert_series(read(table, ReadOptions(columns=("w b", "v a"))), {"w b": -B, "v a": A})


@pytest.mark.parametrize("lag", [0.2, 20, 30, 45])
@pytest.mark.parametrize("interleaved", [True, False])
def test_series_polled_at_their_own_moments_share_rows(lag, interleaved):
    late = np.repeat([0, lag], N) + np.random.default_rng(0).uniform(0, 0.1, 2 * N)
    table = LONG.assign(time=LONG.time + pd.to_timedelta(late, "s"))
    recording = read(table.sort_values("time") if interleaved else table)
    np.testing.assert_array_equal(recording.values, np.c_[A, B])


def test_absent_and_repeated_samples():
    recording = read(pd.concat([LONG.drop(N + 5), LONG[9:10].assign(v=A[9] + 2)]))
    assert np.argwhere(recording.imputed).tolist() == [[5, 1]]
    assert recording.values[9].tolist() == pytest.approx([A[9] + 1, B[9]])


@pytest.mark.parametrize(
    "who", [np.random.default_rng(0).choice(["x", "y"], N), np.resize(np.repeat(["x", "y"], 12), N)]
)
def test_a_remark_on_each_row_of_one_series_is_no_key(who):
    assert_series(read(pd.DataFrame({"time": TIMES, "operator_id": who, "v": A})), {"v": A})


def test_keys_that_join_to_the_same_text_stay_apart():
    table = LONG.assign(sensor=np.repeat(["x-1", "x"], N), part=np.repeat(["2", "1-2"], N))
    groups = read_groups(table, ReadOptions(group_by="sensor,part"))
    assert [found.values[:, 0].tolist() for found in groups.values()] == [A.tolist(), B.tolist()]


def test_numbers_under_a_vague_name_are_no_plain_key():
    with pytest.raises(InputError, match="--group-by slot"):
        read(LONG.drop(columns="sensor").assign(slot=np.repeat([1, 2], N)))


def test_very_many_series_are_examined_apart():
    many = pd.DataFrame(
        {"time": np.tile(TIMES[:5], 1200), "store": np.repeat(np.arange(1200), 5), "v": 1.5}
    )
    with pytest.raises(InputError, match="--group-by store"):
        read(many)
