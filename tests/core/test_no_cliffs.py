"""A plain fault stays found, in every mode, whatever else is added to its series."""

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.datasets.field_signals import healthy_channels, load, stamped
from tsad.datasets.scaling_cases import SCALING_CASES

RNG, KNOWN = np.random.default_rng, 1000


def detected(table):
    return tsad.detect(table).flags[KNOWN:]


def fitted(table):
    return tsad.create().fit(table[:KNOWN]).flag(table[KNOWN:])


def live(table):
    return tsad.Monitor().push(table).flags[KNOWN:]


every_mode = pytest.mark.parametrize("flags", [detected, fitted, live])
seeded = pytest.mark.parametrize("seed", range(3))


def test_nine_in_ten_generated_series_get_their_events_and_no_others():
    wrong = []
    for name, make in SCALING_CASES.items():
        for seed in range(3):
            table, faults = make(seed)
            events = tsad.detect(table).events
            near = [(events.start_row < b + 3) & (events.end_row >= a - 3) for a, b in faults]
            if not all(map(any, near)) or np.count_nonzero(sum(near)) < len(events):
                wrong.append((name, seed))
    assert len(wrong) <= 0.1 * 3 * len(SCALING_CASES), wrong


@every_mode
@seeded
@pytest.mark.parametrize("others", [0, 1, 4, 24])
def test_healthy_channels_hide_no_fault(flags, seed, others):
    x = healthy_channels(RNG(seed), 2000, 1 + others)
    x[1500:1530, 0] += 8
    assert flags(pd.DataFrame(x).add_prefix("m"))[500:530].mean() > 0.7


@every_mode
@seeded
def test_a_few_more_rows_and_time_stamps_hide_no_fault(flags, seed):
    x = load(RNG(seed), 22, 96)
    x[1480:1500] /= 2
    tables = [pd.DataFrame({"value": x[:rows]}) for rows in (1990, 2000, 2001, 2049)]
    for table in (*tables, stamped("15min", x)):
        assert flags(table)[480:500].mean() > 0.7


@every_mode
@seeded
def test_a_hundred_huge_spikes_do_not_hide_each_other(flags, seed):
    x = RNG(seed).normal(size=20_000)
    spikes = RNG(seed).choice(np.arange(KNOWN + 50, 20_000, 50), 100, replace=False)
    x[spikes] += RNG(seed).uniform(100, 1000, 100)
    found = flags(pd.DataFrame({"value": x}))
    assert found[spikes - KNOWN].all() and found.sum() <= 150


@every_mode
@seeded
@pytest.mark.parametrize("lost", [7, 40, 300])
def test_a_gap_in_the_rows_starts_no_incident(flags, seed, lost):
    table = stamped("15min", load(RNG(seed), 25, 96)).drop(range(1500, 1500 + lost))
    assert not flags(table)[480:620].any()


@seeded
@pytest.mark.parametrize("fault", ["spike", "shift", "stuck", "outage"])
def test_the_modes_flag_mostly_the_same_rows(fault, seed):
    x = load(RNG(seed), 22, 96)
    changes = {"spike": 3 * x[1500:1501], "shift": 1.6 * x[1500:1540]}
    changed = (changes | {"stuck": np.full(60, x[1500]), "outage": x[1500:1530] / 20})[fault]
    x[1500 : 1500 + len(changed)] = changed
    whole, *others = (flags(stamped("15min", x)) for flags in (detected, fitted, live))
    assert whole[500 : 500 + len(changed)].mean() > 0.9
    assert all(2 * (whole & other).sum() >= max((whole | other).sum() - 3, 1) for other in others)
