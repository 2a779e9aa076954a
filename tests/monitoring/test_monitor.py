import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tsad
from tsad.monitoring import state
from tsad.store.archive import read_archive, write_archive

DAY = 96


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows).clip(-3, 3)


def stamped(values, step="15min", **more):
    times = pd.date_range("2024-01-01", periods=len(values), freq=step)  # A Monday.
    return pd.DataFrame({"time": times, "load": values, **more})


def visits(days=28, weekend=1.0):
    day = np.arange(days * DAY) / DAY
    busy = np.sin(np.pi * day) ** 4 * np.where(day % 7 < 5, 1, weekend)
    return (100 + 700 * busy) * (1 + 0.04 * noise(len(day)))


def fired(rows, **settings):
    alerts = tsad.Monitor(**settings).push(rows).alerts
    return [alert["row"] for alert in alerts if alert["status"] == "firing"]


def nightly(skipped=None):
    rows = np.arange(21 * DAY)
    return 20 + noise(len(rows)) + 60 * ((rows % DAY // 5 == 2) & (rows // DAY != skipped))


def restarting():
    steps = np.random.default_rng(0).poisson(80, 3000)
    return np.concatenate([part.cumsum() for part in np.split(steps, [400, 650, 1500, 2310])])


HEALTHY = {
    "noise": lambda: noise(5000),
    "constant": lambda: np.full(1000, 3.5),
    "quiet weekends": lambda: visits(weekend=0.2),
    "growth": lambda: visits(56) * np.geomspace(1, 4, 56 * DAY),
    "nightly job": nightly,
    "counts": lambda: np.random.default_rng(0).poisson(4, 3000).clip(max=11),
    "rare errors": lambda: np.random.default_rng(0).poisson(0.05, 3000).clip(max=2),
    "counter with restarts": restarting,
}


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_series_is_silent(name):
    assert fired(stamped(HEALTHY[name]())) == []


def test_a_long_tail_alerts_less_than_once_in_20_000_rows():
    alerts = [
        fired(stamped(np.random.default_rng(seed).lognormal(4, 0.5, 5000))) for seed in range(20)
    ]
    assert sum(map(len, alerts)) < 5


def changed(values, start, stop, change):
    values = np.array(values, dtype=float)
    values[start:stop] = change(values[start:stop])
    return values


FAULTY = {
    "halved at night": (lambda: changed(visits(), 960, 972, lambda x: x / 2), 960, 3),
    "missing job": (lambda: nightly(skipped=15), 15 * DAY + 10, 4),
    "burst": (lambda: changed(HEALTHY["rare errors"](), 900, 906, lambda x: x + 12), 900, 2),
    "no orders": (lambda: changed(HEALTHY["counts"](), 900, 980, np.zeros_like), 900, 12),
    "stalled counter": (lambda: changed(restarting(), 1400, 1500, lambda x: x[0]), 1400, 3),
    "small shift": (lambda: changed(noise(2000), 1000, 1080, lambda x: x + 2), 1000, 25),
    "stuck": (lambda: changed(noise(2000), 1000, 1100, lambda x: 0.1), 1000, 15),
    "noisier": (lambda: changed(noise(2000), 1000, 1040, lambda x: 4 * x), 1000, 15),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_gives_one_prompt_alert_and_one_recovery(name):
    make, start, delay = FAULTY[name]
    alerts = tsad.Monitor().push(stamped(make())).alerts
    assert [alert["status"] for alert in alerts] == ["firing", "resolved"]
    assert start <= alerts[0]["row"] <= start + delay
    assert alerts[1]["incident"] == alerts[0]["id"] != alerts[1]["id"]


def test_an_alert_says_what_was_expected():
    values = changed(visits(), 17 * DAY + 48, 17 * DAY + 60, lambda x: 0.4 * x)
    answer = tsad.Monitor(name="shop").push(stamped(values, is_anomaly=0))
    alert = json.loads(json.dumps(answer.alerts[0], allow_nan=False))
    assert (alert["series"], alert["channels"], alert["direction"]) == ("shop", ["load"], "down")
    assert alert["time"] == "2024-01-18T12:00:00"
    assert alert["expected"] == pytest.approx(800, rel=0.08)
    assert "below the usual" in alert["message"] and alert["message"].endswith(" for 12:00")
    assert np.flatnonzero(answer.flags).tolist() == list(range(17 * DAY + 48, 17 * DAY + 60))


def test_a_new_level_alerts_once_and_is_then_watched():
    values = changed(50 + noise(4000), 1000, None, lambda x: x + 20)
    values[3000] += 15
    alerts = tsad.Monitor().push(values).alerts
    assert [alert["row"] for alert in alerts[::2]] == [1000, 3000]
    assert "new normal" in alerts[1]["message"]


@pytest.mark.parametrize("left", [0, 0.3])
def test_a_long_outage_is_not_learned(left):
    values = changed(visits(42), 14 * DAY, 17 * DAY, lambda x: left * x)
    values[29 * DAY : 29 * DAY + 30] *= left
    first, second = fired(stamped(values))
    assert first == 14 * DAY and 0 <= second - 29 * DAY <= 1


def test_a_changed_shape_is_found_each_time_without_time_stamps():
    values = np.sin(np.arange(5000) * 2 * np.pi / 40)
    for start in (starts := [1000, 2200, 3080, 4400]):
        values[start : start + 40] = np.sin(np.arange(40) * 2 * np.pi / 10)
    rows = fired(values + 0.05 * noise(5000))
    assert len(rows) == 4 and all(0 <= late < 10 for late in np.subtract(rows, starts))


def test_channels_that_part_ways_are_named():
    shared = 10 * noise(2000)
    frame = pd.DataFrame({"a": shared + noise(2000, 1), "b": shared, "idle": noise(2000, 2)})
    frame.loc[1500:1540, "a"] = -shared[1500:1541]
    first, _ = tsad.Monitor().push(frame).alerts
    assert 1500 <= first["row"] < 1520 and set(first["channels"]) <= {"a", "b"}


def test_direction_and_sensitivity():
    values = 100 + noise(3000)
    values[[1000, 2000, 2500]] = 120, 80, 103.8
    assert fired(values) == [1000, 2000]
    assert fired(values, direction="up") == [1000]
    assert fired(values, direction="down") == [2000]
    assert len(fired(values, sensitivity=5)) > 2


@given(st.lists(st.integers(0, 700), max_size=6))
def test_batching_and_restoring_change_nothing(tmp_path_factory, cuts):
    frame = stamped(changed(visits(8), 500, 520, np.zeros_like), other=noise(8 * DAY))
    frame.loc[300:305, "other"] = np.nan
    whole, path = tsad.Monitor().push(frame), tmp_path_factory.mktemp("saved") / "monitor.tsad"
    monitor, answers, edges = tsad.Monitor(), [], [0, *sorted(cuts), len(frame)]
    for start, stop in pairwise(edges):
        answers.append(monitor.push(frame[start:stop]))
        monitor.save(path)
        monitor = tsad.Monitor.load(path)
    for name in ("rows", "scores", "flags"):
        assert np.array_equal(
            np.concatenate([getattr(a, name) for a in answers]), getattr(whole, name)
        )
    assert [alert for answer in answers for alert in answer.alerts] == whole.alerts != []


def test_rows_may_come_in_any_form():
    frame = stamped(noise(200), other=noise(200, 1))
    scores = tsad.Monitor().push(frame).scores
    by_record, by_list = tsad.Monitor(), tsad.Monitor(channels=["load", "other"])
    for row, (time, load, other) in enumerate(frame.itertuples(index=False)):
        record = {"load": load, "other": other, "time": time.isoformat()}
        assert (
            by_record.push(record).scores[0]
            == by_list.push([load, other], time).scores[0]
            == scores[row]
        )
    assert np.array_equal(tsad.Monitor().push(frame.set_index("time")).scores, scores)


def test_the_calendar_is_that_of_the_zone():
    frame = stamped(changed(visits(), 960, 972, lambda x: x / 2))
    frame["time"] = frame["time"].dt.tz_localize("Asia/Tokyo")
    assert tsad.Monitor().push(frame).alerts[0]["time"].startswith("2024-01-11T00:")
    assert tsad.Monitor().push(frame).alerts[0]["time"].endswith("+09:00")


def test_late_rows_and_a_wrong_date_cost_only_themselves():
    frame = stamped(changed(50 + noise(900), 700, 701, lambda x: x + 30))
    frame.loc[400, "time"] = frame["time"][100]
    frame.loc[500, "time"] = pd.Timestamp("2090-01-01")
    answer = tsad.Monitor().push(frame)
    assert np.flatnonzero(answer.skipped).tolist() == [400]
    assert [alert["row"] for alert in answer.alerts[::2]] == [700]


@given(st.lists(st.floats(), min_size=1, max_size=40), st.integers(0, 200))
def test_any_numbers_give_finite_scores(wild, at):
    values = np.insert(noise(300), at, wild * 3)
    answer = tsad.Monitor().push(values)
    assert np.isfinite(answer.scores).all()
    json.dumps(answer.alerts, allow_nan=False)


def test_bad_input_is_refused_and_loses_nothing(tmp_path):
    for settings in ({"sensitivity": 0}, {"direction": "left"}, {"feedback": 3}):
        with pytest.raises(tsad.InputError):
            tsad.Monitor(**settings)
    monitor = tsad.Monitor()
    monitor.push({"a": 1, "b": 2})
    for arguments in (([1, 2, 3],), ({"a": 1},), ({"a": 1, "b": "x"},), ([1, 2], "2024-01-01")):
        with pytest.raises(tsad.InputError):
            monitor.push(*arguments)
    assert monitor.push([1, 2]).rows.tolist() == [1]
    monitor.save(path := tmp_path / "monitor.tsad")
    content = read_archive(path, "monitor", state.FORMAT)
    content["state"]["memory"] = np.full_like(content["state"]["memory"], 255)
    write_archive(path, "monitor", state.FORMAT, content)
    with pytest.raises(tsad.InputError, match="damaged"):
        tsad.Monitor.load(path)


def test_spikes_in_tame_noise_do_not_hide_later_ones():
    values, spikes = 100 + noise(5000), [600, 1100, 1750, 2300, 3100, 3700, 4500]
    values[spikes] += 8
    assert fired(values) == spikes


def test_what_is_like_a_dismissed_event_is_not_raised(tmp_path):
    past = 100 + noise(2000, 1)
    past[1000:1003] += 15
    tsad.detect(stamped(past), method="spike").label(1000, 1002, real=False).save(tmp_path / "run")
    values = 100 + noise(4000)
    for start, rows, size in ((500, 3, 15), (1300, 3, -15), (2100, 3, 90), (3000, 60, 15)):
        values[start : start + rows] += size
    frame, monitor = stamped(values), tsad.Monitor(feedback=tmp_path / "run")
    assert fired(frame) == [500, 1300, 2100, 3000]
    early = monitor.push(frame[:3002])
    monitor.save(tmp_path / "monitor.tsad")
    late = tsad.Monitor.load(tmp_path / "monitor.tsad").push(frame[3002:])
    assert [alert["row"] for alert in early.alerts[::2]] == [1300, 2100]
    assert not early.flags[:1300].any() and 3002 <= late.alerts[0]["row"] < 3030


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [-5, 5])
def test_a_jump_is_found_in_a_series_that_wanders_further(seed, size):
    values = 100 + 0.2 * noise(3000, seed).cumsum()
    values[2000] += size
    alerts = tsad.Monitor().push(values).alerts
    (alert,) = [one for one in alerts if one["status"] == "firing" and one["row"] == 2000]
    assert alert["direction"] == ("up" if size > 0 else "down")
    assert alert["expected"] == pytest.approx(values[1999], abs=abs(size) / 2)


def test_a_filling_disk_alerts_once_at_a_jump():
    values = 40 + np.arange(3000) / 100 + 0.05 * noise(3000)
    assert fired(stamped(values)) == []
    assert fired(stamped(changed(values, 1800, None, lambda x: x + 3))) == [1800]


def test_a_job_may_start_early_or_late_but_not_at_noon():
    values, rng = 10 + noise(16 * 288), np.random.default_rng(0)
    for start in [*(288 * np.arange(16) + 30 + rng.integers(-2, 3, 16)), 12 * 288 + 150]:
        values[start : start + 6] += 55
    (row,) = [row for row in fired(stamped(values, "5min")) if row > 3 * 288]
    assert 0 <= row - (12 * 288 + 150) <= 1


def test_a_meter_that_runs_back_alerts():
    rises = visits()
    rises[2000:2024] *= -1
    (row,) = fired(stamped(5e4 + rises.cumsum() / 1000))
    assert 2000 <= row <= 2001


def test_a_record_alerts_in_a_pump_that_is_on_or_off():
    spells = np.random.default_rng(0).integers(20, 80, 60)
    values = np.repeat(np.arange(60) % 2, spells) * (30 + 0.4 * noise(spells.sum()))
    values[2500:2510] = 60
    assert 2500 in fired(values)


def test_a_sensor_that_often_holds_its_value_soon_stops_alerting():
    values = 50 + noise(5000)
    for start in np.arange(400, 4800, 200) + np.random.default_rng(0).integers(0, 90, 22):
        values[start : start + 20] = values[start]
    assert 1 <= len(fired(values)) <= 3


def test_a_channel_that_leaves_a_blend_of_many_is_named():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 5)) @ rng.normal(size=(5, 20)) + rng.normal(0, 0.1, (2000, 20))
    values[1500:1540, 7] *= -1
    first, _ = tsad.Monitor().push(values).alerts
    assert 1500 <= first["row"] < 1510
    assert (first["kind"], first["channels"][0]) == ("relation", "ch7")


def test_a_restless_table_needs_more_than_one_channel():
    values = 50 + noise(4000 * 30).reshape(4000, 30)
    values[np.arange(500, 3400, 100), np.arange(29)] += 8
    values[3700:3705, :10] += 8
    rows = fired(values)
    assert rows[0] == 500 and rows[-1] == 3700 and len(rows) < 10


def test_a_temperature_may_fall_below_zero_but_a_sentinel_alerts():
    days = np.arange(3000) / 24
    values = 14 - days / 6 + 3 * np.sin(2 * np.pi * days) + 0.3 * noise(3000)
    assert not [row for row in fired(stamped(values, "h")) if values[row] < 0]
    assert fired(stamped(changed(visits(), 960, 961, lambda x: -999))) == [960]
