from itertools import islice

import numpy as np
import pytest

from tsad.datasets.simulated_faults import FAULTS
from tsad.datasets.simulated_signals import FAMILIES
from tsad.datasets.simulator import FEWEST_ROWS, simulate, simulated_series
from tsad.errors import InputError
from tsad.kernels.period import autocorrelation


@pytest.fixture(scope="module")
def supply():
    return list(islice(simulated_series(rows=(FEWEST_ROWS, 3000)), 600))


def of_family(family, **options):
    return [simulate(number, family=family, rows=2000, **options) for number in range(20)]


def test_a_number_and_a_seed_name_one_series(supply):
    again = simulate(7, rows=(FEWEST_ROWS, 3000))
    assert np.array_equal(again.values, supply[7].values)
    assert again.faults == supply[7].faults
    assert not np.array_equal(simulate(7, seed=1, rows=500).values, simulate(7, rows=500).values)
    assert len({series.values.tobytes() for series in supply}) == len(supply)


def test_workers_divide_the_supply(supply):
    second = islice(simulated_series(rows=(FEWEST_ROWS, 3000), first=1, step=3), 3)
    for own, shared in zip(second, supply[1::3], strict=False):
        assert np.array_equal(own.values, shared.values)


def test_the_supply_holds_every_family_fault_and_look_alike(supply):
    assert {series.family for series in supply} == set(FAMILIES)
    drawn = supply + [simulate(n, family="wave", rows=600, clean_share=0) for n in range(200)]
    assert {fault.kind for series in drawn for fault in series.faults} == set(FAULTS)
    alike = {name for series in supply if not series.faults for name in series.look_alikes}
    assert alike >= {"weekend", "growth", "scheduled job", "restart", "bursts", "regimes"}
    assert 0.1 < np.mean([not series.faults for series in supply]) < 0.2
    assert all(np.isfinite(series.values).all() for series in supply)
    assert max(series.labels.mean() for series in supply) < 0.35


def test_labels_mark_what_changed_and_nothing_else(supply):
    for series in supply:
        if series.family == "counter":
            continue
        changed, allowed = series.values != series.normal, np.zeros(series.values.shape, bool)
        for fault in series.faults:
            start, stop = fault.span
            assert changed[start:stop, fault.channels].any(axis=0).all()
            assert start >= (series.train_rows or 0)
            allowed[start : None if fault.kind == "level change" else stop, fault.channels] = True
        assert not (changed & ~allowed).any()


def test_faults_come_early_as_often_as_late(supply):
    free = [series for series in supply if series.train_rows is None]
    places = [np.mean(f.span) / len(series.values) for series in free for f in series.faults]
    assert np.histogram(places, 4, (0, 1))[0].min() > 0.18 * len(places)


def test_faults_keep_to_what_the_quantity_can_be():
    for series in of_family("counts"):
        assert np.array_equal(series.values, np.abs(series.values.round()))
    for series in of_family("share"):
        assert 0 <= series.values.min() <= series.values.max() <= 1
    for series in of_family("counter"):
        falls = np.diff(series.values[:, 0]) < 0
        assert falls.sum() <= 2 * ("restart" in series.look_alikes)


def test_a_wave_repeats_at_its_stated_period():
    for series in of_family("wave", clean_share=1):
        x, rows = series.values[:, 0], np.arange(2000)
        alike = autocorrelation(x - np.polyval(np.polyfit(rows, x, 1), rows), series.period + 1)
        assert alike[series.period] > 0.5


def test_weekends_fall_on_the_stamps_weekends(supply):
    quiet = [
        series
        for series in supply
        if series.family == "seasonal" and series.times is not None
        if "weekend" in series.look_alikes
    ]
    assert quiet
    for series in quiet:
        working = np.is_busday(series.recording().time.values.astype("datetime64[D]"))
        assert series.normal[working].mean() > series.normal[~working].mean()


def test_channels_are_related():
    for series in of_family("many channels", clean_share=1):
        distinct = np.unique(series.values[:, series.values.std(axis=0) > 0], axis=1)
        assert np.linalg.eigvalsh(np.corrcoef(distinct.T))[-1] > 2


@pytest.mark.parametrize(
    "options",
    [{"rows": 50}, {"rows": (900, 300)}, {"family": "tides"}, {"seed": -1}, {"clean_share": 2}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        simulate(0, **options)
