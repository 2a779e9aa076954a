"""The parts that only a monitor has: its records, its tables of seasons, and its fits."""

import numpy as np
import pytest

import tsad
from tsad.core.live.replay import live_curves
from tsad.core.policy import read_policy
from tsad.datasets.field_signals import load, stamped
from tsad.io.reader import read

RNG = np.random.default_rng


def records(x):
    return live_curves(read(x), read_policy())[0]["record"]


def misses(monitor, table):
    """The observed less the expected value, after each row."""
    found = []
    for row in range(len(table)):
        monitor.push(table[row : row + 1])
        (band,) = monitor.band().values()
        found.append(band["observed"] - band["expected"])
    return np.array(found)


def searches(monitor, table):
    """How often the seasons are searched for, while the rows are pushed."""
    rows = set()
    for start in range(0, len(table), 500):
        monitor.push(table[start : start + 500])
        rows.add(int(monitor._channels["searched_at"][0]))
    return len(rows)


def test_a_record_grows_with_the_excess_whatever_the_units():
    x = RNG(0).uniform(size=3000)
    x[[1000, 2000]] = 1.3, 3.0
    found = records(x)
    assert found[200:1000].max() < found[1000] < found[2000]
    assert records(1e9 - 40 * x)[200:] == pytest.approx(found[200:], abs=1e-3)


def test_the_way_back_from_a_spike_and_a_level_that_stays_are_no_records():
    x = RNG(0).uniform(size=3000)
    x[1000], x[2000:] = 2.0, x[2000:] + 5
    found = records(x)
    assert found[1001] < found[1000] / 3 and found[2300:].max() < found[2000] / 3


def test_a_period_that_keeps_no_calendar_is_followed_as_its_pace_changes():
    turns = np.cumsum(np.where(np.arange(9000) < 7000, 1, 1.004)) / 80
    x = np.sin(2 * np.pi * turns) + RNG(0).normal(0, 0.05, len(turns))
    monitor = tsad.Monitor()
    assert not monitor.push(x[:7000]).alerts
    at_the_old_pace = x - np.sin(2 * np.pi * np.arange(1, 9001) / 80)
    assert misses(monitor, x[7000:]).std() < at_the_old_pace[7000:].std() / 2


def test_seasons_that_hold_are_seldom_searched_for_again_and_new_ones_are_learned():
    x = load(RNG(0), 400, 96)
    x[330 * 96 :] = np.roll(x, 12)[330 * 96 :]  # Three hours later.
    table, monitor = stamped("15min", x), tsad.Monitor()
    monitor.push(table[: 100 * 96])
    assert searches(monitor, table[100 * 96 : 330 * 96]) <= 4
    monitor.push(table[330 * 96 : -96])
    assert np.abs(misses(monitor, table[-96:]) / x[-96:]).mean() < 0.08


@pytest.mark.parametrize("day", [7, 14])
def test_a_monday_is_watched_in_rows_that_are_too_fine_to_span_a_week(day):
    x = np.sin(np.arange((day + 1) * 1440) / 20) + RNG(0).normal(0, 0.05, (day + 1) * 1440)
    start = day * 1440 + 100 + int(x[day * 1440 + 100 :][:126].argmin())
    x[start : start + 5] += 1.2
    assert tsad.Monitor().push(stamped("min", x)).flags[start]
