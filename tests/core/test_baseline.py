"""The parts of a channel's expected value, each on a signal that is made of known parts."""

import numpy as np
import pandas as pd
import pytest

from tsad.core import counters
from tsad.core.baseline import Baseline
from tsad.core.clock import DAY, Clock
from tsad.core.cycles import Cycle, calendar_cycles, estimated_cycle
from tsad.core.noise import NoiseModel
from tsad.core.policy import read_policy
from tsad.core.seasons import find_seasons
from tsad.core.series import Series
from tsad.core.spread import Spread
from tsad.core.steps import StepTest, lasting
from tsad.core.stuck import StuckTest
from tsad.core.trend import slope, trend
from tsad.datasets.field_signals import load, stamped
from tsad.io.reader import read

POLICY, RNG = read_policy(), np.random.default_rng


def hourly(rows):
    return Clock(np.arange(rows, dtype=float), np.arange(rows) * 3600.0)


def test_the_clock_counts_the_rows_of_a_gap():
    table = stamped("h", RNG(0).normal(size=1000)).drop(range(300, 700))
    clock = Clock.of(read(table))
    assert clock.step == 3600 and clock.rows.tolist() == table.index.tolist()


def test_a_counter_is_told_from_a_sawtooth_and_a_walk():
    counted = np.concatenate([RNG(s).poisson(50, 300).cumsum() for s in range(3)]) * 1.0
    others = np.arange(900.0) % 300, 100 + RNG(0).normal(size=900).cumsum()
    assert [counters.is_counter(x, POLICY.noise) for x in (counted, *others)] == [1, 0, 0]


def test_a_restart_has_no_rate_and_a_dropout_keeps_its_fall():
    np.testing.assert_equal(counters.rates(np.array([90.0, 95, 2, 6])), [np.nan, 5, np.nan, 4])
    dropout = counters.rates(np.array([90.0, 95, 0, 104, 108]))
    np.testing.assert_equal(dropout, [np.nan, 5, -95, np.nan, 4])


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("even", lambda rng, level: rng.normal(level, 3)),
        ("proportional", lambda rng, level: level * rng.lognormal(0, 0.05, len(level))),
        ("counts", lambda rng, level: rng.poisson(level / 200) * 1.0),
        ("bounded share", lambda rng, level: 100 - rng.gamma(1.5, 0.02, len(level))),
    ],
)
def test_the_noise_model_is_that_which_made_the_values(name, make):
    x = make(RNG(0), 500 + 450 * np.sin(np.arange(3000) / 80))
    model = NoiseModel.fit(x, POLICY.noise)
    assert model.name == name and model.inverse(model.forward(x)) == pytest.approx(x)


def test_the_trend_follows_growth_and_a_lasting_step_but_no_incident():
    truth = np.arange(3000) / 100 + 20.0 * (np.arange(3000) >= 2000)
    y = truth + RNG(0).normal(size=3000)
    y[700:740] += 50
    assert np.abs(trend(y, 512, (2000,)) - truth).max() < 1
    assert slope(y[:2000]) == pytest.approx(0.01, rel=0.1)


def test_a_step_that_stays_is_told_from_one_that_is_undone():
    y = RNG(0).normal(size=3000)
    y[500:600] += 10
    y[2000:] -= 10
    steps = StepTest.fit(y, 0.0, 1e-6, POLICY).find(y, 1.0)
    assert [(row, size > 0) for row, size in steps] == [(500, True), (600, False), (2000, False)]
    assert lasting(y, [row for row, _ in steps], 512)[0] == (2000,)


@pytest.mark.parametrize("period", [24, 37.4, 250])
def test_a_period_is_estimated_to_a_fraction_of_a_row(period):
    y = np.sin(2 * np.pi * np.arange(6000) / period) + RNG(0).normal(0, 0.3, 6000)
    assert estimated_cycle(y, Clock(np.arange(6000.0))).length == pytest.approx(period, rel=2e-3)


@pytest.mark.parametrize(
    ("day", "weekend", "names"), [(0, 0, []), (5, 0, ["daily"]), (5, 4, ["daily", "weekly"])]
)
def test_only_the_seasons_that_are_there_are_found(day, weekend, names):
    clock = hourly(24 * 56)
    truth = day * np.sin(2 * np.pi * clock.rows / 24) - weekend * (clock.rows // 24 % 7 >= 5)
    y = truth + RNG(0).normal(size=len(truth))
    cycles = calendar_cycles(clock, POLICY.seasons.fewest_repeats)
    seasons, total = find_seasons(y, clock, cycles, False, POLICY.seasons)
    assert list(dict.fromkeys(season.cycle.name for season in seasons)) == names
    assert np.std(total - truth) < 0.35


def test_the_spread_is_wider_where_the_season_is_noisier():
    clock, cycle = hourly(24 * 200), Cycle(DAY, 24, True)
    season, sizes = np.sin(2 * np.pi * clock.rows / 24), np.where(clock.rows % 24 < 12, 3.0, 1.0)
    spread = Spread.fit(RNG(0).normal(0, sizes), season, cycle, clock, 0.0, POLICY.seasons)
    assert spread.at(season, clock)[1, [6, 18]] == pytest.approx([3, 1], rel=0.25)


def test_a_baseline_expects_the_next_weeks():
    table = stamped("h", load(RNG(0), 56, 24, weekend=0.4, noise=0.03))
    known, new = (Series.of(read(part)).channel(0) for part in (table[:1000], table[1000:]))
    baseline, _ = Baseline.fit(known, 1e-6, 2, POLICY)
    expected = baseline.noise.inverse(baseline.predict(new, POLICY).expected)
    assert baseline.season_names == ["daily", "weekly"]
    assert np.median(np.abs(expected / new.x - 1)) < 0.04


def test_a_held_value_is_a_fault_unless_holding_is_a_habit():
    lively = RNG(0).normal(size=3000)
    habitual = pd.Series(lively).where(np.arange(3000) % 100 < 50).ffill().to_numpy()
    once = np.where(np.abs(np.arange(3000) - 1025) < 25, 0.3, lively)
    found = [StuckTest.fit(x, 1e-6, POLICY.stuck).surprise(x, 512) > 1 for x in (once, habitual)]
    assert np.flatnonzero(found[0]).tolist() == list(range(1001, 1050)) and not found[1].any()
