"""The platform paper's classical detectors against their definitions, written out slowly."""

from itertools import combinations

import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.detectors.statistical.grubbs import critical_value

rng = np.random.default_rng(0)
OLD, NEW = rng.normal(size=(120, 4)) * [3, 1, 1, 0.5], 2 * rng.normal(size=(12, 4))


def ways_to_neighbours(point, k=6):
    ways = OLD - point
    return ways[np.linalg.norm(ways, axis=1).argsort()[:k]]


def ldof(point):
    ways = ways_to_neighbours(point)
    among = np.mean([np.linalg.norm(a - b) for a, b in combinations(ways, 2)])
    return np.linalg.norm(ways, axis=1).mean() / among


def abod(point):
    pairs = list(combinations(ways_to_neighbours(point), 2))
    weights = np.array([1 / np.sqrt((a @ a) * (b @ b)) for a, b in pairs])
    angles = np.array([a @ b for a, b in pairs]) * weights**2
    return np.cov(angles, aweights=weights, ddof=0) ** -0.25


def oversampling_pca(point):
    before, after = (
        np.linalg.eigh(np.cov(rows.T))[1][:, -1] for rows in (OLD, np.r_[OLD, [point] * 12])
    )
    return 1 - abs(before @ after)


@pytest.mark.parametrize("twin", [ldof, abod, oversampling_pca])
def test_scores_equal_the_definition(twin):
    settings = {} if twin is oversampling_pca else {"k": 6}
    detector = tsad.create(twin.__name__, window=1, scaling="none", **settings).fit(OLD)
    np.testing.assert_allclose(detector.score(NEW), list(map(twin, NEW)), rtol=1e-4)


@pytest.mark.parametrize("method", ["lof", "ldof", "abod"])
def test_repeated_values_are_normal_and_a_new_one_is_not(method):
    x = np.tile([0.0, 1, 2, 1], 100)
    x[201] = 5
    result = tsad.detect(x, method, window=1)
    assert np.flatnonzero(result.scores > result.scores[:200].max()).tolist() == [201]


def test_grubbs_has_the_tabled_limits_and_sees_outliers_that_hide_each_other():
    assert [critical_value(n, 0.05) for n in (10, 100)] == pytest.approx([2.290, 3.384], abs=1e-3)
    x = np.random.default_rng(1).uniform(-1, 1, 100)
    x[[10, 50, 90]] = 1000, 30, 4
    assert np.flatnonzero(tsad.detect(x, "grubbs").flags).tolist() == [10, 50, 90]


def test_merlin_finds_the_exact_discord_of_every_length():
    x = plant(wave(200, 20), "shape", 130, 10)[0]
    detector = tsad.create("merlin", min_length=8, max_length=12)
    detector.fit(Recording.from_segments([x[:90], x[90:]]))
    assert [found["length"] for found in detector.discords_] == [8, 9, 10, 11, 12]
    for found in detector.discords_:
        length = found["length"]
        starts = np.r_[0 : 91 - length, 90 : 201 - length]
        windows = np.array([(w - w.mean()) / w.std() for w in (x[s : s + length] for s in starts)])
        table = np.linalg.norm(windows[:, None] - windows, axis=2)
        nearest = np.where(abs(starts[:, None] - starts) >= length, table, np.inf).min(axis=1)
        assert found["start"] == starts[nearest.argmax()]
        assert found["distance"] == pytest.approx(nearest.max())


@pytest.mark.parametrize(("kind", "least"), [("flat", 39), ("level", 40), ("variance", 30)])
@pytest.mark.parametrize("fitted", [False, True])
def test_sensor_faults_are_placed_to_the_row(kind, least, fitted):
    x, labels = plant(wave(2000, 200, noise=0.01), kind, 1030, 40)
    if fitted:
        flags = tsad.create("sensor_fault").fit(wave(2000, 200, noise=0.01, seed=1)).flag(x)
    else:
        flags = tsad.detect(x, "sensor_fault").flags
    assert flags[labels].sum() >= least and flags[~labels].sum() <= 2


def test_healthy_sensors_raise_no_alarm():
    noise = np.random.default_rng(2).normal(size=8000)
    on_off = (np.arange(8000) // 300 % 2).astype(float)
    for x in (noise, noise.cumsum(), np.round(3 * wave(8000, 400, noise=0)), on_off):
        assert not tsad.create("sensor_fault").fit(x[:4000]).flag(x[4000:]).any()


@pytest.mark.parametrize("period", [20, 63, 200])
def test_oversampling_pca_ranks_a_spike_in_a_wave_first(period):
    x = wave(3000, period)
    x[1234] += 6
    scores = tsad.detect(x, "oversampling_pca").scores
    assert scores.argmax() == 1234 and scores[1234] > 3 * scores[:1000].max()


def test_the_window_step_thins_the_training_windows_and_not_the_scores():
    x = plant(wave(1000), "shape", 600)[0]
    detector = tsad.create("sub_knn", window=50, k=3, window_step=7).fit(wave(1000, seed=1))
    assert detector.reference_at_.tolist() == [*range(0, 950, 7), 950]
    assert 600 <= detector.score(x).argmax() < 650


def test_the_window_step_is_among_the_settings_only_once_it_is_set(tmp_path):
    detector = tsad.create("hbos", bins=7)
    assert "window_step" not in detector.settings
    detector.set_params(window_step=5).fit(wave(500)).save(tmp_path / "model")
    loaded = tsad.load(tmp_path / "model")
    assert (loaded.settings["window_step"], loaded.bins) == (5, 7)
    assert loaded.set_params(window_step=1).settings == tsad.create("hbos", bins=7).settings
