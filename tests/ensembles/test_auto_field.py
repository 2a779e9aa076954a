"""``auto`` on series like those of running systems, whose right answer is plain from a plot."""

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.datasets.plain_cases import CASES, heartbeats, load, stamped
from tsad.datasets.scaling_cases import SCALING_CASES
from tsad.report.wording import sentence

RNG = np.random.default_rng


def spans(result):
    return sorted(zip(result.events.start_row, result.events.end_row + 1, strict=True))


def assert_events_are(result, faults, coverage=0.8):
    assert len(result.events) == len(faults), spans(result)
    assert all(result.flags[a:b].mean() >= coverage for a, b in faults), spans(result)
    assert result.flags.sum() <= sum(1.6 * (b - a) + 4 for a, b in faults), spans(result)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"six_alike_odd_beats", *SCALING_CASES}))
def test_each_fault_is_one_whole_event_and_there_is_no_other(name):
    table, faults = CASES[name](seed=1)
    assert_events_are(tsad.detect(table), faults)


@pytest.mark.parametrize("name", ["job_every_night", "job_that_does_not_run", "halving_at_night"])
def test_without_stamps_the_period_is_estimated(name):
    table, faults = CASES[name](seed=1)
    assert_events_are(tsad.detect(table.value.to_numpy()), faults)


def test_six_alike_shapes_do_not_vouch_for_each_other():
    table, faults = CASES["six_alike_odd_beats"](seed=0)

    def found(result):
        return sum(result.flags[a:b].any() for a, b in faults)

    assert found(tsad.detect(table)) == len(tsad.detect(table).events) == 6
    alone = [tsad.detect(table, "multiscale_knn", repeats=on).scores for on in (True, False)]
    weakest = [min(scores[a:b].max() for a, b in faults) for scores in alone]
    assert weakest[0] > 1.3 * weakest[1]


def test_stamps_do_not_decide_the_route():
    x = heartbeats(RNG(0), 80, odd=(50,))[0]
    plain, dated = (tsad.detect(data).insight for data in (x, stamped("min", x)))
    assert plain.aggregation.weights == pytest.approx(dated.aggregation.weights, abs=0.02)
    assert "more than usual, because alike windows" in plain.members["multiscale_knn"]["why"]


def test_the_band_is_in_the_input_s_units_and_order():
    table, ((start, stop),) = CASES["halving_at_night"]()
    result = tsad.detect(table.iloc[::-1].assign(idle=3.0))
    expected, lower, upper = (edge[::-1] for edge in (result.expected, result.lower, result.upper))
    x = table.value.to_numpy()
    inside = (lower[:, 0] <= x) & (x <= upper[:, 0])
    assert expected.shape == (len(x), 2) and (expected[:, 1] == 3).all()
    assert inside[:start].mean() > 0.98 and not inside[start:stop].any()
    assert np.median(np.abs(expected[:, 0] / x - 1)) < 0.05
    assert np.median((upper - lower)[:, 0] / x) < 0.5


def test_an_event_says_what_was_expected():
    x = load(RNG(0), 28, 24, noise=0.02)
    x[9 * 24 + 10 : 9 * 24 + 16] *= 0.4
    result = tsad.detect(stamped("h", x, "orders"))
    event = result.events.iloc[0]
    assert event.direction == "down" and event.observed / event.expected == pytest.approx(0.4, 0.1)
    words = sentence(result, result.found[0])
    assert words.startswith(("orders 5", "orders 6")) and "% below the usual" in words
    assert "Wednesday" not in words and ":00, for 6 hours, with a low of " in words


def test_a_meter_s_event_gives_its_rise():
    result = tsad.detect(CASES["meter_that_stops"]()[0])
    assert result.events.direction[0] == "down"
    assert sentence(result, result.found[0]).startswith("value rose by 0 in 20 hours")


def test_another_method_s_run_has_a_band_too():
    result = tsad.detect(CASES["availability_drops"]()[0], "sub_knn")
    assert result.events.direction[0] == "down" and (result.upper <= 100).all()


def test_the_channel_at_fault_comes_first():
    assert (
        tsad.detect(CASES["one_fault_among_hundreds_of_channels"]()[0]).found[0].channels[0] == "m7"
    )
    for seed in range(4):
        table, _ = CASES["broken_relation_among_many"](seed)
        assert tsad.detect(table).found[0].channels[0] == "m5"


@pytest.fixture(scope="module")
def up_and_down():
    x = load(RNG(3), 21, 96)
    x[500:503] *= 3
    x[1300:1324] /= 3
    return stamped("15min", x)


@pytest.mark.parametrize("method", ["auto", "expected_value"])
@pytest.mark.parametrize(
    ("options", "faults"),
    [
        ({}, [(500, 503), (1300, 1324)]),
        ({"direction": "up"}, [(500, 503)]),
        ({"direction": "down"}, [(1300, 1324)]),
        ({"min_duration": 4}, [(1300, 1324)]),
        ({"min_duration": "1h"}, [(1300, 1324)]),
        ({"min_duration": pd.Timedelta("45min")}, [(500, 503), (1300, 1324)]),
        ({"ignore": [(1300, 1323)]}, [(500, 503)]),
        ({"ignore": [("2024-09-07 05:00", pd.Timestamp("2024-09-07 05:30"))]}, [(1300, 1324)]),
        ({"ignore": [("2024-09-07", "2024-09-07"), (1290, 1330)]}, []),
    ],
)
def test_options_choose_the_events(up_and_down, method, options, faults):
    assert_events_are(tsad.detect(up_and_down, method, **options), faults)


def test_what_is_ignored_is_not_learned():
    x = load(RNG(0), 28, 24)
    x[: 24 * 16] *= 5
    model = tsad.create(ignore=[(0, 24 * 16 - 1)]).fit(stamped("h", x))
    new = load(RNG(1), 7, 24)
    assert not model.flag(stamped("h", new, start="2024-09-30")).any()
    assert model.flag(stamped("h", 5 * new, start="2024-09-30")).mean() > 0.9


@pytest.mark.parametrize(("step", "per_day"), [("h", 24), ("D", 1)])
def test_a_holiday_is_no_event_but_another_quiet_day_is(step, per_day):
    x = load(RNG(0), 119, 24, weekend=0.2, noise=0.04).reshape(119, 24)
    x[[87, 114, 44]] = x[[5, 12, 19]]  # Thanksgiving, Christmas and a plain Wednesday.
    table = stamped(step, x.ravel() if per_day > 1 else x.sum(axis=1))

    def days(**options):
        return sorted(set(np.flatnonzero(tsad.detect(table, **options).flags) // per_day))

    assert days() == [44, 87, 114] and days(holidays="US") == [44]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "sideways"}, "direction"),
        ({"holidays": "Atlantis"}, "No holidays"),
        ({"holidays": "US"}, "time stamps"),
        ({"min_duration": "soon"}, "min_duration"),
        ({"min_duration": "5min"}, "in rows"),
        ({"ignore": [3, 9]}, "pairs"),
        ({"ignore": [(9, 3)]}, "before it starts"),
        ({"ignore": [("2024-01-01", "2024-01-02")]}, "no dates"),
        ({"ignore": [(0, 99)]}, "nothing is left"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.detect(RNG(0).normal(size=100), **options)


def test_short_normal_batches_and_a_stream_s_first_rows_are_not_flagged():
    x = np.sin(np.arange(4000) / 8) + RNG(0).normal(0, 0.05, 4000)
    model, new = tsad.create().fit(x[:3000]), x[3000:]
    for rows in (1, 2, 5, 20, 50, 150, 1000):
        assert not model.flag(new[:rows]).any() and not model.flag(new[-rows:]).any(), rows
    live = tsad.Stream(model, delay=0)
    assert not any(live.push(value).flags.any() for value in new[:120])
    assert model.flag(new[:20] + 6 * (np.arange(20) == 9))[9]


@pytest.mark.parametrize(
    "name",
    [
        "job_every_night",
        "quiet_weekends",
        "growth",
        "rare_errors",
        "latency_with_a_long_tail",
        "counter_with_restarts",
        "many_sound_channels",
    ],
)
@pytest.mark.parametrize("dated", [True, False])
def test_a_fitted_model_is_silent_on_what_follows(name, dated, tmp_path):
    table = CASES[name](seed=1)[0]
    table = table if dated else table.drop(columns="time", errors="ignore")
    split = 3 * len(table) // 4
    tsad.create().fit(table[:split]).save(tmp_path / "model.tsad")
    model = tsad.load(tmp_path / "model.tsad")
    assert not model.flag(table[split:]).any() and not model.flag(table[-12:]).any()


@pytest.mark.parametrize(
    "name", ["job_that_does_not_run", "halving_at_night", "burst_of_errors", "meter_that_stops"]
)
def test_a_fitted_model_finds_the_fault_in_new_data(name):
    table, ((start, stop),) = CASES[name](seed=1)
    flags = tsad.create().fit(table[: start - 50]).flag(table[start - 50 :])
    assert flags[50 : 50 + stop - start].mean() > 0.8 and flags.sum() < stop - start + 30


AWKWARD = {
    "constant": lambda rng, n: np.full(n, 3.0),
    "zeros and a one": lambda rng, n: 1.0 * (np.arange(n) == n // 2),
    "ramp": lambda rng, n: np.arange(n, dtype=float),
    "huge": lambda rng, n: rng.normal(size=n) * 1e150,
    "tiny": lambda rng, n: rng.random(n) * 1e-150,
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "switch": lambda rng, n: 1.0 * (rng.random(n) < 0.5),
    "holes": lambda rng, n: np.where((np.arange(n) // 25 % 2 == 1), np.nan, rng.random(n)),
    "stairs": lambda rng, n: np.arange(n) // 7 * 1.0,
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize(("rows", "step"), [(16, "MS"), (45, "D"), (130, "7h"), (700, "h")])
def test_awkward_series_get_finite_scores_and_an_ordered_band(kind, rows, step):
    table = stamped(step, AWKWARD[kind](RNG(0), rows))
    for data in (table, table.assign(other=RNG(1).normal(size=rows))):
        result = tsad.detect(data)
        assert np.isfinite([result.lower, result.upper]).all() and np.isfinite(result.scores).all()
        assert (result.lower <= result.expected).all() and (result.expected <= result.upper).all()
        model = tsad.create().fit(data)
        assert np.isfinite(model.score(data)).all() and np.isfinite(model.score(data[:2])).all()


@pytest.mark.parametrize("starts", [(100, 470), (100, 200, 470, 570, 980, 1080), (60, 1073)])
def test_alike_faults_that_happen_to_lie_a_period_apart_are_no_season(starts):
    x = np.random.default_rng(0).normal(size=1200)
    for start in starts:
        x[start : start + 10] += 9
    assert sorted(tsad.detect(x).events.start_row) == pytest.approx(starts, abs=3)


@pytest.mark.parametrize("method", ["auto", "joint"])
def test_a_spike_among_channels_does_not_take_the_rows_after_it_along(method):
    rows = np.arange(2000)[:, None]
    x = np.sin(rows / [9, 14]) + np.random.default_rng(0).normal(0, 0.05, (2000, 2))
    x[1300, 0] += 4
    assert np.flatnonzero(tsad.detect(x, method).flags).tolist() == [1300]


@pytest.mark.parametrize("period", [83.3, 40.25, 24.6])
def test_a_period_between_whole_rows_is_learned_and_a_burst_of_noise_is_one_event(period):
    rng, wave = np.random.default_rng(0), np.sin(2 * np.pi * np.arange(4000) / period)
    x = wave + rng.normal(0, 0.15, 4000)
    for start in (1043, 1859, 3170):
        x[start : start + 50] += rng.normal(0, 1, 50)
    result = tsad.detect(x)
    assert np.abs(result.expected[:, 0] - wave).mean() < 0.04
    assert sorted(result.events.start_row) == pytest.approx([1043, 1859, 3170], abs=12)


def test_a_glitch_hides_no_period():
    x = np.sin(np.arange(4000) * 2 * np.pi / 100) + RNG(0).normal(0, 0.05, 4000)
    x[1500] = -32768
    assert tsad.detect(x).insight.inferred["expected"]["ch0"]["seasons"] == ["100 rows"]


def test_a_stuck_sensor_is_named():
    result = tsad.detect(CASES["sensor_that_sticks_among_many"]()[0])
    assert sentence(result, result.found[0]).startswith("m4 stuck at 0.1, for 10")


def test_the_band_of_a_long_tail_stays_near_the_data():
    rng = RNG(0)
    x = rng.lognormal(3, 0.3, 720) * np.where(
        np.arange(720) % 24 < 6, rng.lognormal(0, 1.5, 720), 1
    )
    assert tsad.detect(stamped("h", x)).upper.max() < 1.5 * x.max()


def plant(rng, rows=4000):
    return rng.normal(size=(rows, 3)) @ rng.normal(size=(3, 20)) + rng.normal(0, 0.3, (rows, 20))


def test_rows_believed_normal_get_an_event_only_if_it_is_glaring():
    x = plant(RNG(0))
    x[500:510, 3] += 4
    x[3000:3010, 3] += 4
    assert len(tsad.detect(x).events) == 2
    assert tsad.detect(x, train_rows=2000).events.start_row.min() > 2000
    x[500:510] += 40
    assert tsad.detect(x, train_rows=2000).flags[500:510].all()


def test_a_brief_fault_outranks_a_later_regime():
    x = plant(RNG(0))
    x[2000:, 5] = x[2000:, 6] + RNG(1).normal(0, 0.3, 2000)
    x[1500:1520, 9] += 3
    result = tsad.detect(x, "joint", train_rows=1000)
    distance = result.members.distance.to_numpy()
    assert distance[1500:1520].mean() > np.median(distance[2000:])
