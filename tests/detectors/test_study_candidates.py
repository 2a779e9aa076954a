import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.kernels.windows import reverse_windowing


def test_hbos_sums_the_surprise_of_each_place_in_the_window():
    x = np.random.default_rng(0).normal(size=300)
    windows = np.lib.stride_tricks.sliding_window_view(x, 3)
    expected = np.zeros(len(windows))
    for column in windows.T:
        density, edges = np.histogram(column, 7, density=True)
        expected -= np.log2(density[np.digitize(column, edges[1:-1])] + 0.1) / 3
    scores = tsad.create("hbos", window=3, bins=7, scaling="none").fit_score(x)
    np.testing.assert_allclose(scores, reverse_windowing(expected, np.arange(len(windows)), 3, 300))


def test_hbos_scores_rise_beyond_the_training_range():
    detector = tsad.create("hbos", window=1).fit(wave(500))
    assert (np.diff(detector.score([0.9, 3, 30])) > 0).all()


def test_poly_equals_fitting_each_window_on_its_own():
    x = np.random.default_rng(1).normal(size=200).cumsum()
    padded, places = np.pad(x, 50, mode="symmetric"), np.arange(108)
    around = (places < 50) | (places >= 58)
    expected = []
    for start in range(193):
        stretch = padded[start : start + 108]
        curve = np.polyval(np.polyfit(places[around], stretch[around], 2), places)
        expected.append(np.sqrt(np.mean((stretch - curve)[~around] ** 2)))
    scores = tsad.create("poly", window=8, degree=2, scaling="none").fit_score(x)
    np.testing.assert_allclose(
        scores, reverse_windowing(np.array(expected), np.arange(193), 8, 200)
    )


@pytest.mark.parametrize(
    "settings", [{}, {"normalize": True}, {"clustering": "kshape", "clusters": 2}]
)
def test_the_normal_model_finds_a_foreign_shape(settings):
    x, labels = plant(wave(3000, 100), "shape", 1700, 100)
    assert labels[tsad.create("normal_model", **settings).fit_score(x).argmax()]


def test_one_kshape_centroid_serves_every_phase_better_than_one_mean():
    def worst(clustering):
        detector = tsad.create("normal_model", clustering=clustering, clusters=1, normalize=True)
        return detector.fit_score(wave(1000, 40)).max()

    assert worst("kshape") < 0.7 * worst("kmeans")
