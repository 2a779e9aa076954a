"""Generated series like those of running systems, whose right answer is plain from a plot.

Each of ``CASES`` maps a seed to a table and its faults' rows.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator

from tsad.datasets.field_signals import Case, heartbeats, load, nightly_job, stamped
from tsad.datasets.scaling_cases import SCALING_CASES
from tsad.datasets.subtle_cases import SUBTLE_CASES

CASES: dict[str, Callable[..., Case]] = {}


def case(make: Callable[[Generator], Case]) -> None:
    CASES[make.__name__] = lambda seed=0: make(np.random.default_rng([seed, len(make.__name__)]))


@case
def job_every_night(rng: Generator) -> Case:
    return stamped("5min", nightly_job(rng)), []


@case
def job_that_starts_at_uneven_times(rng: Generator) -> Case:
    return stamped("5min", nightly_job(rng, jitter=3)), []


@case
def job_that_does_not_run(rng: Generator) -> Case:
    return stamped("5min", nightly_job(rng, skipped=11)), [(11 * 288 + 30, 11 * 288 + 35)]


@case
def job_across_the_change_of_clocks(rng: Generator) -> Case:
    table = stamped("10min", rng.normal(20, 1, 144 * 35), start="2024-03-11", zone="Europe/Berlin")
    table.loc[(table.time.dt.hour == 5) & (table.time.dt.minute < 30), "value"] += 50
    return table, []


@case
def job_every_sunday(rng: Generator) -> Case:
    x = rng.normal(20, 1, 24 * 70)
    for week in range(10):
        x[week * 168 + 147 : week * 168 + 149] += 40
    return stamped("h", x), []


@case
def billing_on_the_first(rng: Generator) -> Case:
    table = stamped("D", rng.normal(200, 8, 730))
    table.loc[table.time.dt.day == 1, "value"] += 400
    return table, []


@case
def quiet_weekends(rng: Generator) -> Case:
    return stamped("15min", load(rng, 28, 96, weekend=0.3)), []


@case
def weekday_as_quiet_as_a_sunday(rng: Generator) -> Case:
    x = load(rng, 42, 48, weekend=0.3)
    x[16 * 48 : 17 * 48] = load(rng, 7, 48, weekend=0.3)[-48:]
    return stamped("30min", x), [(16 * 48 + 17, 16 * 48 + 46)]


@case
def halving_at_night(rng: Generator) -> Case:
    x = load(rng, 14, 144)
    x[8 * 144 + 12 : 8 * 144 + 30] /= 2
    return stamped("10min", x), [(8 * 144 + 12, 8 * 144 + 30)]


@case
def long_outage(rng: Generator) -> Case:
    x = load(rng, 10, 1440, night=1)
    x[6400:6700] *= 0.15
    return stamped("min", x), [(6400, 6700)]


@case
def glitch_beside_a_dip(rng: Generator) -> Case:
    x = load(rng, 14, 144)
    x[500], x[1380:1395] = 1e7, x[1380:1395] / 3
    return stamped("10min", x), [(500, 501), (1380, 1395)]


@case
def lasting_step(rng: Generator) -> Case:
    return stamped("min", rng.normal(50, 1, 3000) + 12 * (np.arange(3000) >= 1700)), [(1700, 1701)]


@case
def rare_errors(rng: Generator) -> Case:
    return stamped("min", rng.poisson(0.05, 5000)), []


@case
def single_errors_hours_apart(rng: Generator) -> Case:
    return stamped("min", rng.binomial(1, 0.008, 5000)), []


@case
def traffic_that_is_mostly_idle(rng: Generator) -> Case:
    return stamped("min", rng.lognormal(4, 0.5, 4000) * (rng.random(4000) < 0.3)), []


@case
def job_every_quarter_hour(rng: Generator) -> Case:
    return stamped("min", rng.normal(20, 1, 3000) + 50 * (np.arange(3000) % 15 >= 13)), []


@case
def sensor_that_dies_for_good(rng: Generator) -> Case:
    x = 20 + np.sin(np.arange(4000) / 90) + rng.normal(0, 0.2, 4000)
    x[3000:] = x[3000]
    return stamped("min", x), [(3000, 4000)]


@case
def sensor_that_sticks_among_many(rng: Generator) -> Case:
    x = rng.normal(size=(2000, 20))
    x[900:1000, 4] = 0.1
    return pd.DataFrame(x).add_prefix("m"), [(900, 1000)]


@case
def historian_that_holds_its_last_reading(rng: Generator) -> Case:
    read = np.sort(rng.choice(3400, 12, replace=False))
    x = np.interp(np.arange(4000), read, rng.normal(80, 1, 12))
    return pd.DataFrame(rng.normal(size=(4000, 20))).add_prefix("m").assign(slow=x), []


@case
def glitch_beside_a_step(rng: Generator) -> Case:
    x = rng.normal(50, 1, 3000) + 8 * (np.arange(3000) >= 1000)
    x[2200] = 1e6
    return stamped("min", x), [(1000, 1001), (2200, 2201)]


@case
def burst_of_errors(rng: Generator) -> Case:
    x = rng.poisson(0.05, 5000)
    x[2100:2110] = rng.integers(8, 15, 10)
    return stamped("min", x), [(2100, 2110)]


@case
def overdispersed_counts(rng: Generator) -> Case:
    return stamped("min", rng.negative_binomial(2, 0.3, 4000)), []


@case
def no_orders_for_an_hour(rng: Generator) -> Case:
    x = rng.poisson(3, 3000)
    x[1200:1270] = 0
    return stamped("min", x), [(1200, 1270)]


@case
def latency_with_a_long_tail(rng: Generator) -> Case:
    return stamped("min", rng.lognormal(4, 0.8, 5000)), []


@case
def latency_with_a_power_tail(rng: Generator) -> Case:
    return stamped("min", 20 * (1 + rng.pareto(3, 4000))), []


@case
def slowdown(rng: Generator) -> Case:
    x = rng.lognormal(4, 0.5, 4000)
    x[2500:2545] *= 10
    return stamped("min", x), [(2500, 2545)]


@case
def availability_near_its_ceiling(rng: Generator) -> Case:
    return stamped("5min", 100 - rng.gamma(1.5, 0.02, 4000)), []


@case
def availability_drops(rng: Generator) -> Case:
    x = 100 - rng.gamma(1.5, 0.02, 4000)
    x[900:912] -= 2
    return stamped("5min", x), [(900, 912)]


@case
def growth(rng: Generator) -> Case:
    return stamped("D", np.round(300 * np.exp(np.arange(800) / 280 + rng.normal(0, 0.03, 800)))), []


@case
def growth_that_levels_off(rng: Generator) -> Case:
    users = 100 + 5000 / (1 + np.exp(-(np.arange(900) - 450) / 110))
    return stamped("D", users * np.exp(rng.normal(0, 0.03, 900))), []


@case
def counter_with_restarts(rng: Generator) -> Case:
    runs = np.split(rng.poisson(50, 4000), np.sort(rng.choice(np.arange(50, 3950), 9, False)))
    return stamped("min", np.concatenate([run.cumsum() for run in runs])), []


@case
def meter_that_stops(rng: Generator) -> Case:
    use = load(rng, 21, 96, night=0.6)
    use[1000:1080] = 0
    return stamped("15min", 7e4 + use.cumsum() / 1000), [(1000, 1080)]


@case
def six_alike_odd_beats(rng: Generator) -> Case:
    x, spans = heartbeats(rng, 160, odd=(11, 37, 58, 90, 121, 140))
    return stamped("10ms", x), spans


@case
def one_fault_among_hundreds_of_channels(rng: Generator) -> Case:
    sources = load(rng, 14, 96)[:, None] * rng.uniform(0.5, 2, 30) * rng.normal(1, 0.02, (1344, 30))
    sources[700:720, 7] *= 0.6
    x = np.column_stack([sources, sources[:, 10:], np.zeros((1344, 200))])
    return pd.DataFrame(x).add_prefix("m"), [(700, 720)]


@case
def many_sound_channels(rng: Generator) -> Case:
    drivers = rng.normal(size=(2000, 3)).cumsum(axis=0) * 0.02 + rng.normal(size=(2000, 3))
    return pd.DataFrame(drivers @ rng.normal(size=(3, 40)) + rng.normal(0, 0.2, (2000, 40))), []


@case
def broken_relation_among_many(rng: Generator) -> Case:
    drivers = rng.normal(size=(2000, 3))
    x = drivers @ rng.normal(size=(3, 40)) + rng.normal(0, 0.1, (2000, 40))
    x[1200:1240, 5] *= -1
    return pd.DataFrame(x).add_prefix("m"), [(1200, 1240)]


@case
def pump_that_is_on_without_flow(rng: Generator) -> Case:
    on = np.arange(3000) % 70 < 40
    running = on.copy()
    on[1500:1520], running[1500:1520] = True, False
    flow, power = 30 * running + rng.normal(0, 0.5, 3000), 5 * running + rng.normal(0, 0.1, 3000)
    return pd.DataFrame({"flow": flow, "power": power, "on": on * 1}), [(1500, 1520)]


CASES |= SCALING_CASES | SUBTLE_CASES
