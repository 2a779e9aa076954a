import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from tsad import InputError
from tsad.kernels import rolling_max, rolling_mean, rolling_min, rolling_std

TWINS = [
    (rolling_mean, np.mean),
    (rolling_std, lambda rows, axis: np.std(rows - rows[..., :1], axis=axis)),
    (rolling_min, np.min),
    (rolling_max, np.max),
]


@pytest.mark.parametrize(("fast", "naive"), TWINS)
@given(
    window=st.integers(1, 40),
    extra=st.integers(0, 90),
    channels=st.sampled_from([(), (3,)]),
    offset=st.sampled_from([0, 1e9]),
    intruder=st.sampled_from([0, 1e15, np.nan]),
)
def test_agrees_with_the_definition(fast, naive, window, extra, channels, offset, intruder):
    x = offset + np.random.default_rng(extra).standard_normal((window + extra, *channels))
    x[extra // 2] += intruder
    expected = naive(sliding_window_view(x, window, axis=0), axis=-1)
    np.testing.assert_allclose(fast(x, window), expected, rtol=1e-12, atol=1e-12)


def test_a_flat_window_has_no_deviation_at_all():
    assert not rolling_std(np.r_[1e12, np.full(50, 0.1)], 7)[1:].any()


@pytest.mark.parametrize("window", [0, 11, 2.5])
def test_a_window_that_does_not_fit_is_refused(window):
    with pytest.raises(InputError, match="from 1 to 10"):
        rolling_mean(np.ones(10), window)


def test_light_kernels_do_not_load_the_compiler():
    code = "import sys, tsad.kernels.threads, tsad.kernels.rolling; exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
