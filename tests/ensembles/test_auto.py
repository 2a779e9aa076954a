import numpy as np
import pytest
from scipy.signal import lfilter

import tsad
from tests.series import plant, wave
from tsad.core.joint import JointModel
from tsad.datasets.clean_series import KINDS, clean_series

FAULTS = ["spike", "level", "variance", "shape", "flat"]


def drifting(rows, seed):
    x = lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=rows))
    return x / x.std()


def assert_one_tight_event(result, start, stop):
    assert len(result.events) == 1
    event = result.events.iloc[0]
    assert start - 30 <= event.start_row < stop and start <= event.end_row < stop + 30


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("place", ["start", "middle", "end"])
def test_a_fault_is_found_wherever_it_lies(kind, place):
    length = 1 if kind == "spike" else 50
    start = {"start": 0, "middle": 910, "end": 2000 - length}[place]
    assert_one_tight_event(tsad.detect(plant(wave(), kind, start)[0]), start, start + length)


def test_clean_series_seldom_get_an_event():
    alarms = [
        tsad.detect(clean_series(kind, seed, 1500)).flags.any()
        for kind in KINDS
        for seed in range(4)
    ]
    assert np.mean(alarms) <= 0.1


def test_a_weak_fault_is_not_hidden_by_a_huge_one():
    x = plant(wave(4000), "shape", 1000)[0]
    x[3000] += 500
    flags = tsad.detect(x).flags
    assert flags[3000] and flags[1000:1050].any() and flags.sum() < 150


def test_shifts_that_repeat_do_not_hide_behind_each_other():
    x = np.random.default_rng(0).normal(size=3000)
    shifts = [slice(500, 530), slice(1200, 1260), slice(2200, 2350)]
    for rows in shifts:
        x[rows] += 3
    flags = tsad.detect(x).flags
    assert all(flags[rows].mean() > 0.5 for rows in shifts) and flags.sum() < 280


def test_a_step_in_a_random_walk_is_found():
    x = clean_series("random walk", 1, 3000)
    x[2000:] += 15
    assert_one_tight_event(tsad.detect(x), 1999, 2002)


def test_a_sensor_that_sticks_in_noise_is_found():
    result = tsad.detect(plant(drifting(3000, 0), "flat", 1200, 40)[0])
    assert_one_tight_event(result, 1200, 1240)
    assert result.events.members[0].startswith("stuck")


@pytest.mark.parametrize("link", [np.negative, np.square])
def test_a_broken_relation_is_found_though_each_channel_looks_normal(link):
    source = drifting(3000, 0)
    blend = np.interp(np.arange(3000), [1500, 1510, 1590, 1600], [0, 1, 1, 0]) * np.pi / 2
    copy = np.cos(blend) * source + np.sin(blend) * drifting(3000, 1)
    x = np.column_stack([source, link(copy), drifting(3000, 2)])
    x += np.random.default_rng(3).normal(0, 0.05, x.shape)
    result = tsad.detect(x)
    event = result.events.iloc[0]
    assert 1480 < event.start_row < event.end_row < 1620
    assert event.kind == "relation" and "ch2" not in event.channels


def test_train_rows_expose_a_fault_that_lasts():
    x = wave(3000)
    x[2000:] += 1.5
    told, untold = tsad.detect(x, train_rows=1000), tsad.detect(x)
    lift = [r.scores[2300:].min() - r.scores[:1400].max() for r in (told, untold)]
    assert lift[0] > 0 > lift[1]
    assert told.flags[1980:2050].any() and not told.flags[:1900].any()


def test_a_quiet_regime_keeps_its_anomalies_beside_a_loud_one():
    x = np.concatenate([wave(25_000, 50, noise=0.01), wave(25_000, 50, noise=0.3, seed=1)])
    x[8000:8050] *= 0.8
    scores = tsad.detect(x).scores
    assert scores[8000:8050].max() > scores[30_000:].max()


def test_commands_are_left_out_but_a_glitch_in_a_constant_is_not():
    x, rng = plant(wave(), "shape", 700)[0], np.random.default_rng(0)
    result = tsad.detect(np.column_stack([x, rng.random((2000, 5)) < 0.002]))
    assert_one_tight_event(result, 700, 750)
    assert len(result.insight.inferred["switches"]) == 5

    glitch = np.where(np.arange(2000) == 400, 9.0, 5.0)
    assert_one_tight_event(tsad.detect(np.column_stack([wave(), glitch])), 400, 401)


def test_units_and_offsets_change_nothing():
    x = plant(wave(), "variance", 900)[0]
    plain = tsad.detect(x)
    for changed in (x * 1e-9, x + 1e9, 1e4 * x - 3e5):
        np.testing.assert_array_equal(tsad.detect(changed).flags, plain.flags)


@pytest.mark.parametrize("rows", [30, 60, 200])
def test_a_few_rows_are_enough_for_a_spike(rows):
    x = np.random.default_rng(rows).normal(size=rows)
    x[rows // 3] += 15
    assert np.flatnonzero(tsad.detect(x).flags).tolist() == [rows // 3]


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fitted_model_flags_the_fault_and_little_else(kind):
    detector = tsad.create().fit(wave(seed=1))
    x, labels = plant(wave(seed=2), kind, 910)
    flags = detector.flag(x)
    assert flags[labels].mean() > 0.8 and not flags[:860].any() and not flags[1010:].any()
    assert not detector.flag(wave(seed=3)).any()


def test_a_member_that_fails_is_left_out_and_reported(monkeypatch):
    def fail(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(JointModel, "fit", fail)
    result = tsad.detect(plant(wave(channels=2), "shape", 900)[0])
    assert result.insight.failures == {"joint": "no room"} and "joint" not in result.members
    assert_one_tight_event(result, 900, 950)


def test_no_time_at_all_still_gives_a_result():
    result = tsad.detect(plant(wave(channels=2), "shape", 900)[0], budget=0)
    assert {"multiscale_knn", "expected_value"} <= set(result.members)
    assert "joint" in result.insight.failures and "joint" not in result.members
    assert_one_tight_event(result, 900, 950)
