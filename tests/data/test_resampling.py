"""Missing values are filled so that they do not stand out, and long holes are gaps."""

import numpy as np
import pytest

import tsad
from tests.io.twins import said
from tests.series import plant, wave
from tsad.io.reader import read

STEPS = np.arange(2000)
SERIES = {
    "slow wave": wave(),
    "fast wave": wave(period=7),
    "pulses": (STEPS % 40 == 0) * 5.0 + wave(period=1e9),
    "square": (STEPS % 60 < 30) + wave(period=1e9),
}


def holed(x, share=0.03):
    return np.where(np.random.default_rng(4).random(x.shape) < share, np.nan, x)


@pytest.mark.parametrize("name", SERIES)
def test_an_imputed_value_is_as_close_as_the_noise_allows(name):
    x = SERIES[name]
    recording = read(holed(x))
    misses = (recording.values[:, 0] - x)[recording.imputed[:, 0]]
    assert len(misses) > 40 and np.sqrt(np.mean(misses**2)) < 0.09
    assert np.array_equal(recording.values[~recording.imputed], x[~recording.imputed[:, 0]])


def test_a_switch_is_imputed_with_its_own_values():
    assert set(read(holed((STEPS % 37 < 9) * 1.0, 0.1)).values[:, 0]) == {0, 1}


def test_imputed_values_depend_on_neither_the_batch_nor_the_unit():
    x = holed(wave())
    whole = read(x).values
    np.testing.assert_array_equal(read(x[500:-100]).values[330:-30], whole[830:-130])
    np.testing.assert_allclose((read(x * 1e3 + 1e9).values - 1e9) / 1e3, whole, atol=1e-6)


def test_a_long_hole_is_cut_out_and_reported():
    x = wave()
    x[:20] = x[700:900] = np.nan
    recording = read(x)
    assert (recording.gaps, recording.cuts) == (((0, 20), (700, 900)), (680,))
    assert len(recording) == 2000 and recording.repairs == (
        "Found 2 gaps in the data, the first at row 0.",
    )


@pytest.mark.parametrize("hole", [slice(700, 900), slice(600, 2000), slice(0, 1500)])
def test_a_long_hole_in_one_channel_keeps_the_others(hole):
    clean = wave(channels=2)
    x = clean.copy()
    x[hole, 1] = np.nan
    recording = read(x)
    assert np.array_equal(recording.values[:, 0], clean[:, 0])
    assert np.std(recording.values[hole, 1] - clean[hole, 1]) < 0.15
    assert recording.gaps == ((hole.start, hole.stop),) and "'ch1' alone" in said(recording)


def events(x):
    return tsad.detect(x).events[["start_row", "end_row"]].to_numpy().tolist()


def test_holes_cause_no_events_and_hide_none():
    x = holed(wave(period=12))
    x[700:900] = np.nan
    assert events(x) == []
    x[1500] = 6
    ((start, end),) = events(x)
    assert start <= 1500 <= end


def test_units_offsets_and_types_change_no_event():
    x = np.round(100 * plant(wave(1000), "spike", 600)[0])
    expected = events(x)
    assert any(start <= 600 <= end for start, end in expected)
    for twin in (x.astype(np.int16), x.astype(np.float32), x + 1e9, x * 1e-11, -x):
        assert events(twin) == expected


def test_thirty_rows_are_enough_for_a_spike():
    ((start, end),) = events(plant(wave(30, period=1e9), "spike", 17)[0])
    assert start <= 17 <= end
