import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tsad.kernels.windows import (
    anchored_starts,
    moving_max,
    moving_mean,
    reverse_windowing,
    window_starts,
)


def test_windows_never_span_two_pieces_and_reach_each_end():
    segments = [np.zeros((7, 1)), np.zeros((2, 1)), np.zeros((4, 1))]
    assert window_starts(segments, 3, stride=3).tolist() == [0, 3, 4, 9, 10]


def test_a_row_gets_the_mean_of_the_windows_that_cover_it():
    assert reverse_windowing(np.array([2.0, 4.0]), np.array([0, 2]), 3, 6).tolist() == [
        2,
        2,
        3,
        4,
        4,
        2,
    ]


@given(seed=st.integers(0, 99), rows=st.integers(1, 60), radius=st.integers(0, 40))
def test_moving_statistics_agree_with_slices(seed, rows, radius):
    x = np.random.default_rng(seed).normal(size=(rows, 2))
    around = [x[max(row - radius, 0) : row + radius + 1] for row in range(rows)]
    np.testing.assert_array_equal(moving_max(x, radius), [part.max(axis=0) for part in around])
    means = [part.mean(axis=0) for part in around]
    np.testing.assert_allclose(moving_mean(x, 2 * radius + 1), means, atol=1e-12)


@given(shift=st.integers(1, 200), stride=st.integers(1, 12))
def test_anchored_windows_are_the_same_wherever_a_batch_begins(shift, stride):
    x = np.random.default_rng(0).normal(size=2000)
    whole, part = anchored_starts(x, 32, stride), shift + anchored_starts(x[shift:], 32, stride)
    assert whole[whole > shift + 2 * stride].tolist() == part[part > shift + 2 * stride].tolist()
    assert np.diff(whole).max() < 2 * stride and len(whole) < 1.3 * len(x) / stride
