"""The limits of the tests, on noise whose tail is known."""

import numpy as np
import pytest
from scipy import stats

from tsad.core.policy import read_policy
from tsad.core.scan import Scan, window_means
from tsad.core.tail import gaussian_limit, noise_ceiling, side_heaviness

TAIL = read_policy().tail
NOISES = {
    "gaussian": lambda rng, rows: rng.normal(size=rows),
    "laplace": lambda rng, rows: rng.laplace(size=rows),
    "student 3": lambda rng, rows: rng.standard_t(3, rows),
    "student 5": lambda rng, rows: rng.standard_t(5, rows),
    "lognormal": lambda rng, rows: rng.lognormal(0, 0.7, rows),
    "exponential": lambda rng, rows: rng.exponential(size=rows),
}


def alarms(noise, rate, seed):
    """The stretches above the limit in 20,000 new rows, after learning from 5,000."""
    rng = np.random.default_rng(seed)
    scan = Scan.fit(noise(rng, 5000), (1, 7, 33), rate, TAIL, 0.0)
    above = scan.surprise(noise(rng, 20_000), TAIL).max(axis=0) > 1
    return np.count_nonzero(np.diff(above * 1, prepend=0) > 0)


@pytest.mark.parametrize("chance", [0.1, 1e-3, 1e-7, 1e-12])
def test_the_gaussian_limit_is_scipy_s(chance):
    assert gaussian_limit(chance) == pytest.approx(stats.norm.isf(chance), abs=0.02)


@pytest.mark.parametrize("rate", [1e-3, 1e-4])
@pytest.mark.parametrize("name", NOISES)
def test_false_alarms_come_at_most_three_times_as_often_as_asked(name, rate):
    assert sum(alarms(NOISES[name], rate, seed) for seed in range(10)) <= 3 * rate * 200_000


def test_the_limits_are_not_needlessly_far_out():
    assert sum(alarms(NOISES["gaussian"], 1e-3, seed) for seed in range(10)) >= 200 / 5


def test_a_tail_is_heavy_only_on_its_own_side():
    x = np.random.default_rng(0).exponential(size=8000)
    lower, upper = side_heaviness((x - np.median(x)) / 0.71, 1, TAIL)
    assert lower == 0 and upper > 0.03


@pytest.mark.parametrize("spikes", [1, 10, 100])
def test_spikes_beyond_a_gap_are_no_part_of_the_noise(spikes):
    sizes = np.abs(np.random.default_rng(0).normal(size=20_000))
    sizes[:spikes] = np.linspace(100, 500, spikes)
    assert noise_ceiling(sizes, TAIL) == sizes[spikes:].max()


def test_a_power_tail_has_no_ceiling():
    quantiles = stats.t(3).ppf(np.linspace(0.5, 1, 20_000, endpoint=False))
    assert noise_ceiling(quantiles, TAIL) == np.inf


def test_window_means_match_a_convolution():
    z = np.random.default_rng(0).standard_t(2, 200)
    naive = np.convolve(z.clip(-6, 6), np.ones(7) / 7, "same")
    assert window_means(z, 7, 6) == pytest.approx(naive)


def test_a_slight_shift_is_marked_from_its_first_row_to_its_last():
    x = np.random.default_rng(0).normal(size=4000)
    x[1000:1060] -= 2
    low, high = Scan.fit(x, (1, 7, 33), 1e-6, TAIL, 0.0).surprise(x, TAIL)
    assert np.flatnonzero(low > 1)[[0, -1]] == pytest.approx([1000, 1059], abs=5)
    assert high.max() < 1
