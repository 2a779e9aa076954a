import numpy as np
import pytest
from scipy.signal import lfilter

import tsad
from tsad.data.recording import Recording

SHOCKS = np.random.default_rng(0).standard_normal(4000)


@pytest.mark.parametrize(
    ("ar", "ma", "d"), [([1, -0.6, 0.3], [1], 0), ([1, -0.5], [1, 0.6], 0), ([1], [1, -0.5], 1)]
)
def test_its_errors_are_the_shocks_of_a_known_process(ar, ma, d):
    x = lfilter(ma, ar, SHOCKS)
    x = 50 + (x.cumsum() if d else x)
    detector = tsad.create("arima", scaling="none").fit(x)
    assert detector.insight_.inferred["orders"][0][1] == d
    errors = detector.errors(x)[:, 0]
    assert np.abs(errors - np.abs(SHOCKS))[300:].mean() < 0.08
    assert errors[:300].max() < 5


@pytest.mark.filterwarnings("ignore")
def test_it_chooses_the_differences_that_statsmodels_kpss_test_does():
    from statsmodels.tsa.stattools import kpss

    found = set()
    for seed in range(12):
        x = lfilter([1], [1, -0.85], np.random.default_rng(seed).standard_normal(300))
        steady = kpss(x, nlags=3)[0] <= 0.463
        assert (tsad.create("arima").fit(x).insight_.inferred["orders"][0][1] == 0) == steady
        found.add(steady)
    assert len(found) == 2


def test_a_jump_between_segments_is_no_error():
    walk = SHOCKS.cumsum()
    recording = Recording.from_segments([walk[:2000], walk[2000:] + 1000, walk[:3]])
    assert tsad.create("arima", scaling="none").fit_score(recording).max() < 5
