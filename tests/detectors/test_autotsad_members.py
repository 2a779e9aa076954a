"""The base detectors of AutoTSAD, beyond what every method promises."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import tsad
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.kernels.stretches import match_distances

MEMBERS = [
    "stomp",
    "kmeans",
    "sub_knn",
    "sub_lof",
    "sub_iforest",
    "grammarviz",
    "torsk",
    "dwt_mlead",
]


def mean_over_windows(scores, window):
    ones = np.ones(window)
    return np.convolve(scores, ones) / np.convolve(np.ones(len(scores)), ones)


@pytest.mark.parametrize("method", MEMBERS)
def test_a_jump_counts_unless_it_is_a_cut(method):
    x = wave(3000)
    segments = [x[:1512], x[1537:]]
    masked = tsad.create(method).fit_score(Recording.from_segments([*segments, x[:3]]))[:-3]
    joined = tsad.create(method).fit_score(np.concatenate(segments))
    near = slice(1500, 1525)
    assert masked[near].mean() - np.median(masked) < joined[near].mean() - np.median(joined)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("sub_knn", {}),
        ("grammarviz", {}),
        ("grammarviz", {"measure": "coverage"}),
        ("torsk", {}),
        ("torsk", {"readout": "sliding"}),
        ("dwt_mlead", {}),
    ],
)
def test_a_strange_shape_scores_highest(method, settings):
    x, _ = plant(wave(3000, noise=0.02), "shape", 2000, 100)
    assert 1900 < tsad.create(method, **settings).fit_score(x).argmax() < 2200


@pytest.mark.parametrize(("p", "summary"), [(2, "largest"), (1, "mean"), (3, "median")])
def test_sub_knn_agrees_with_the_definition(p, summary):
    x = wave(200, noise=0.3)
    windows = sliding_window_view(x, 12)
    nearest = np.sort(cdist(windows, windows, "minkowski", p=p))[:, 1:6]
    expected = {"largest": np.max, "mean": np.mean, "median": np.median}[summary](nearest, axis=1)
    detector = tsad.create("sub_knn", window=12, k=5, p=p, summary=summary, scaling="none")
    np.testing.assert_allclose(detector.fit_score(x), mean_over_windows(expected, 12), atol=1e-5)


def test_dwt_mlead_agrees_with_the_definition():
    x = np.random.default_rng(0).standard_normal(256)
    expected = np.zeros(256)
    for level, width in {3: 3, 4: 2, 5: 2}.items():
        size = 2**level
        blocks = sliding_window_view(x, size * width).reshape(-1, width, size)
        for wavelet in (np.ones(size), np.repeat([1, -1], size // 2)):
            windows = blocks @ wavelet
            likelihood = multivariate_normal(windows.mean(0), np.cov(windows.T)).logpdf(windows)
            flags = likelihood < np.quantile(likelihood, 0.1)
            expected += width * mean_over_windows(flags, size * width)
    expected[expected < 2 - 1e-9] = 0
    np.testing.assert_allclose(tsad.create("dwt_mlead").fit_score(x), expected, atol=1e-9)


def test_stretches_match_neither_themselves_nor_across_a_cut():
    x, spans = wave(300, noise=0.3), np.array([[0, 7], [100, 170], [20, 220]])
    places = np.arange(300)
    room = np.where(places < 40, 40, 300) - places
    expected = [
        min(
            (
                np.linalg.norm(x[start:stop] - x[other : other + stop - start])
                for other in places[(room >= stop - start) & (abs(places - start) > stop - start)]
            ),
            default=np.nan,
        )
        for start, stop in spans
    ]
    np.testing.assert_allclose(match_distances(x, spans, places, room), expected)
