import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.series import wave
from tsad.datasets.clean_series import clean_series
from tsad.kernels.period import autocorrelation, estimate_period


@given(seed=st.integers(0, 999), rows=st.integers(5, 200))
def test_autocorrelation_agrees_with_plain_sums(seed, rows):
    x = np.random.default_rng(seed).normal(size=rows)
    centred = x - x.mean()
    sums = [centred[lag:] @ centred[: rows - lag] for lag in range(5)]
    np.testing.assert_allclose(autocorrelation(x, 5), np.divide(sums, sums[0]), atol=1e-9)


@given(period=st.integers(4, 4000), rise=st.floats(0, 50), offset=st.sampled_from([0, 1e9]))
def test_the_period_is_found_under_trend(period, rise, offset):
    rows = max(600, 8 * period)
    x = wave(rows, period, noise=0.2) + np.linspace(0, rise, rows) + offset
    assert estimate_period(x) == pytest.approx(period, rel=0.02)


def test_harmonics_gaps_and_outliers_do_not_mislead():
    x = wave(3000, 120) + 0.8 * wave(3000, 40, seed=1)
    x[500:560], x[2000] = np.nan, 100
    assert estimate_period(x) == pytest.approx(120, abs=1)


@pytest.mark.parametrize("kind", ["white noise", "correlated noise", "random walk"])
def test_noise_seldom_has_a_period(kind):
    assert sum(bool(estimate_period(clean_series(kind, seed, 3000))) for seed in range(20)) <= 2


def test_a_constant_has_no_period():
    assert estimate_period(np.full(100, 1e9)) is None
