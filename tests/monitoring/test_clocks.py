"""A wrong clock costs only its own rows, in a monitor and in a fleet."""

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.rows import Batch

START, MINUTE, HOUR, DAY, YEAR = 1_704_067_200.0, 60, 3600, 86_400, 365 * 86_400
ROWS, SPIKES = 1200, [700, 1000]


def load(seed=0, spikes=SPIKES):
    values = 50 + np.random.default_rng(seed).normal(size=ROWS).clip(-3, 3)
    values[spikes] += 40
    return values


def minutes(first=0, rows=0, error=0):
    times = START + MINUTE * np.arange(ROWS)
    times[first : first + rows] += error
    return times


def fired(alerts):
    return [alert["row"] for alert in alerts if alert["status"] == "firing"]


@pytest.mark.parametrize("error", [12 * YEAR, 30 * DAY, HOUR, -HOUR, -30 * DAY, -20 * YEAR])
@pytest.mark.parametrize("rows", [1, 2, 3, 40, 150])
@pytest.mark.parametrize("first", [1, 2, 30, 400])
def test_a_burst_of_wrong_times_costs_only_its_own_rows(first, rows, error):
    answer = tsad.Monitor().push(load(), minutes(first, rows, error))
    assert set(np.flatnonzero(answer.skipped)) <= set(range(first, first + rows))
    assert fired(answer.alerts) == SPIKES


@pytest.mark.parametrize("error", [12 * YEAR, 2 * DAY, -20 * YEAR])
@pytest.mark.parametrize(("rows", "lost"), [(1, 0), (2, 0), (40, 0), (300, 11)])
def test_a_series_may_begin_with_wrong_times(rows, lost, error):
    monitor = tsad.Monitor()
    answer = monitor.push(load(), minutes(0, rows, error))
    assert answer.skipped.sum() <= lost
    assert fired(answer.alerts) == SPIKES
    assert monitor.pace[1] == pytest.approx(MINUTE, rel=0.03) and monitor.pace[2] < 5 * MINUTE


@pytest.mark.parametrize("seed", range(10))
def test_times_may_be_wrong_at_random(seed):
    errors = np.random.default_rng(seed).uniform(-10 * YEAR, 10 * YEAR, 30)
    answer = tsad.Monitor().push(load(), minutes(400, 30, errors))
    assert not answer.skipped[430:].any() and fired(answer.alerts) == SPIKES


def test_a_wrong_clock_is_undone_after_a_restart(tmp_path):
    values, times, monitor = load(), minutes(400, 5, YEAR), tsad.Monitor()
    monitor.push(values[:405], times[:405])
    monitor.save(tmp_path / "monitor.tsad")
    answer = tsad.Monitor.load(tmp_path / "monitor.tsad").push(values[405:], times[405:])
    assert not answer.skipped.any() and fired(answer.alerts) == SPIKES


@pytest.mark.parametrize("error", [0, YEAR, -YEAR])
@pytest.mark.parametrize("again", [0, 350, 900, 1190])
def test_rows_that_are_sent_again_stay_skipped(again, error):
    values, times, monitor = load(), minutes(400, 20, error), tsad.Monitor()
    times[800:] += 3 * HOUR
    monitor.push(values, times)
    assert monitor.push(values[again:], times[again:]).skipped.all()


def test_rows_that_come_a_little_late_are_skipped():
    times = minutes()
    times[[300, 301]] = times[[301, 300]]
    times[500:521] = np.roll(times[500:521], -1)
    assert np.flatnonzero(tsad.Monitor().push(load(), times).skipped).tolist() == [301, 520]


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-10-26"),
        ("America/New_York", "2024-11-02"),
        ("Australia/Sydney", "2024-04-06"),
    ],
)
def test_the_repeated_hour_of_autumn_is_scored(zone, day):
    local = pd.date_range(f"{day} 18:00", periods=ROWS, freq="min", tz=zone).tz_localize(None)
    assert local.duplicated().sum() == 60
    spike = int(np.flatnonzero(local.duplicated())[30])
    answer = tsad.Monitor().push(load(spikes=[spike]), local)
    assert not answer.skipped.any() and fired(answer.alerts) == [spike]


def watched(times, ends, order="time", change=lambda saved: None):
    """The firing alerts of a fleet, whose hosts have these times and stop at these rows."""
    rows = [(row, host) for host in times for row in range(ends.get(host, ROWS))]
    rows = sorted(rows) if order == "time" else rows
    values = {host: load(seed, [1000]) for seed, host in enumerate(times)}
    fleet, alerts = Fleet(lambda *_: None), []
    for part in (rows[:1210], rows[1210:]):
        batch = Batch(
            [host for _, host in part],
            ("load",),
            np.array([[values[host][row]] for row, host in part]),
            np.array([[times[host][row]] * 2 for row, host in part]),
            "zoned",
        )
        alerts += fleet.push(batch)
        saved, fleet = fleet.snapshot(), Fleet(lambda *_: None)
        change(saved)
        fleet.restore(saved)
    return sorted((one["series"], one["kind"]) for one in alerts if one["status"] == "firing")


@pytest.mark.parametrize("error", [30 * DAY, HOUR, -HOUR, -YEAR])
@pytest.mark.parametrize(("first", "rows"), [(0, 1), (0, ROWS), (1, 2), (400, 2), (400, 200)])
@pytest.mark.parametrize("dying", ["a", "c"])
def test_one_hosts_wrong_clock_does_not_harm_a_fleet(dying, first, rows, error):
    times = {"a": minutes(first, rows, error), "b": minutes(), "c": minutes()}
    expected = [(host, "silence" if host == dying else "spike") for host in times]
    assert watched(times, {dying: 800}) == expected


@pytest.mark.parametrize("order", ["time", "host"])
def test_an_outage_of_the_whole_fleet_is_nobodys_silence(order):
    times = dict.fromkeys("abc", minutes(300, ROWS, HOUR))
    assert watched(times, {}, order) == [(host, "spike") for host in times]


@pytest.mark.parametrize("dying", ["a", "c"])
def test_a_fleet_of_the_first_format_forgets_a_wrong_time(dying):
    def as_it_was_saved(saved):
        for member in saved["members"].values():
            del member["reached"]
        saved["members"]["a"]["heard"] = saved["members"]["a"]["due"] = START + 30 * DAY

    times = {"a": minutes(400, 2, 30 * DAY), "b": minutes(), "c": minutes()}
    expected = [(host, "silence" if host == dying else "spike") for host in times]
    assert watched(times, {dying: 800}, change=as_it_was_saved) == expected
