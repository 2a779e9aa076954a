import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad import InputError
from tsad.kernels.windows import runs
from tsad.thresholds.tail import tail_bound
from tsad.thresholds.threshold import Threshold

ALARM = Threshold(typical=0.0, limit=1.0, peak_radius=100, peak_share=0.75)


def hills(*corners):
    rows, heights = zip(*corners, strict=True)
    return np.interp(np.arange(500), rows, heights)


def test_only_the_summit_of_a_peak_is_flagged():
    assert runs(ALARM.flags(hills((100, 0), (200, 10), (300, 0)))) == [(175, 226)]


def test_a_lower_peak_beyond_a_valley_stands_by_itself():
    scores = hills((180, 0), (200, 10), (220, 0), (230, 0), (250, 4), (270, 0))
    assert runs(ALARM.flags(scores)) == [(195, 206), (245, 256)]


def test_a_long_fault_that_peaks_at_both_ends_is_one_event():
    scores = hills((190, 0), (200, 10), (210, 6), (250, 6), (260, 10), (270, 0))
    assert runs(ALARM.flags(scores)) == [(198, 263)]


def test_spikes_on_one_plateau_are_one_event():
    scores = hills((190, 0), (200, 2), (260, 2), (270, 0))
    scores[[205, 230, 255]] = 5, 3.9, 5
    assert runs(ALARM.flags(scores)) == [(205, 256)]


def test_a_short_lull_joins_two_long_runs_but_not_two_spikes():
    scores = np.zeros(500)
    scores[100:140] = scores[150:190] = scores[[300, 310]] = 5
    assert runs(ALARM.flags(scores)) == [(100, 190), (300, 301), (310, 311)]


@given(seed=st.integers(0, 99), low=st.floats(0.2, 3), factor=st.floats(1, 3))
def test_sensitivity_only_adds_rows(seed, low, factor):
    scores = np.abs(np.random.default_rng(seed).normal(size=300).cumsum())
    assert not (ALARM.flags(scores, low) & ~ALARM.flags(scores, low * factor)).any()


def test_small_contrasts_raise_no_alarm_however_they_stand_out():
    scores = hills((240, 0), (250, 0.3), (260, 0))
    assert not Threshold.from_contrast(scores, False, 100).flags(scores).any()
    assert Threshold.from_contrast(3 * scores, False, 100).flags(3 * scores)[250]


@pytest.mark.parametrize("sensitivity", [0, -1, np.inf, np.nan])
def test_a_senseless_sensitivity_is_refused(sensitivity):
    with pytest.raises(InputError, match="Sensitivity"):
        ALARM.threshold(sensitivity)


@pytest.mark.parametrize("rows", [30, 1000, 20_000])
def test_the_edge_bounds_noise_and_is_not_dragged_by_outliers(rows):
    noise = np.abs(np.random.default_rng(0).normal(size=(rows, 50)))
    edges = tail_bound(noise)
    assert (noise.max(axis=0) < 1.4 * edges).mean() >= 0.9
    noise[:2] = 1000
    assert np.median(tail_bound(noise) / edges) < 1.5
