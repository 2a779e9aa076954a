import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.series import wave
from tsad import InputError
from tsad.augment.inject import KINDS, inject
from tsad.augment.patterns import PATTERNS, pattern


def planted(x, kind, length=60, seed=0, **options):
    return inject(x, kind, length, np.random.default_rng(seed), **options)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=st.integers(0, 999), channels=st.sampled_from([1, 3]), length=st.integers(8, 90))
def test_only_the_labelled_rows_change_and_they_stay_at_the_level(kind, seed, channels, length):
    x = 1000 + wave(600, channels=channels)
    made = planted(x, kind, length, seed)
    start, stop = made.span
    assert made.labels.sum() == (1 if kind == "outlier" else length)
    np.testing.assert_array_equal(made.values[:start], x[:start])
    np.testing.assert_array_equal(made.values[stop:], x[stop - len(made.values) :])
    assert not np.array_equal(made.values[start:stop], x[start:stop])
    assert np.abs(made.values - 1000).max() < 5
    np.testing.assert_array_equal(planted(x, kind, length, seed).values, made.values)


@pytest.mark.parametrize(
    ("kind", "strength", "expected"),
    [
        ("vmirror", 0, [9, 2, 1, 0]),
        ("hmirror", 0, [6, 5, 4, -3]),
        ("scale", 0, [2.25, 2.5, 2.75, 4.5]),
        ("stretch", 1, [0, 1 / 3, 2 / 3, 1, 2, 9]),
        ("compress", 0, [0, 5 / 3, 25 / 3, 5]),
    ],
)
def test_worked_cases(kind, strength, expected):
    made = planted(np.array([0, 1, 2, 9, 7, 5.0]), kind, 4, start=0, strength=strength)
    np.testing.assert_allclose(made.values[: len(expected)], expected)


def test_noise_roughens_and_smoothing_smooths():
    x = wave(200, noise=0.1)
    rough = {
        kind: np.diff(planted(x, kind, 200, start=0, strength=1).values, 2).std()
        for kind in ("noise", "smoothing")
    }
    assert rough["smoothing"] < np.diff(x, 2).std() < rough["noise"]


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_planted_without_room_or_in_a_flat_series(kind):
    assert planted(wave(40), kind) is None
    assert planted(np.full(600, 0.1), kind) is None


def test_the_ten_patterns_differ():
    signals = np.array([pattern(name, 200, np.random.default_rng(0)) for name in PATTERNS])
    np.testing.assert_allclose(np.ptp(signals, axis=1), np.ones(10))
    assert np.triu(np.corrcoef(signals), 1).max() < 0.99


def test_an_unknown_kind_is_explained():
    with pytest.raises(InputError, match="choose from outlier"):
        planted(wave(), "wobble")
