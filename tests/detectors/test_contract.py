"""What every registered method promises, with its default settings."""

import json

import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.detectors.registry import describe

PERIOD, ROWS = 25, 600
START, LENGTH = 330, 25

pytestmark = pytest.mark.parametrize("method", tsad.methods())


def faulty(channels=1):
    """A wave with a stretch that is both raised and rough, so every kind of method can see it."""
    x, labels = plant(wave(ROWS, PERIOD, channels=channels, seed=2), "level", START, LENGTH)
    return plant(x, "variance", START, LENGTH)[0], labels


def assert_finds_the_fault(scores):
    assert scores.shape == (ROWS,) and np.isfinite(scores).all()
    near = np.abs(np.arange(ROWS) - START - LENGTH / 2) < 2 * LENGTH
    assert scores[near].max() > np.quantile(scores[~near], 0.95)


def test_a_fitted_model_finds_a_fault_and_survives_saving(method, tmp_path):
    detector = tsad.create(method, seed=3).fit(wave(ROWS, PERIOD, channels=2))
    new = faulty(channels=2)[0]
    scores = detector.score(new)
    assert_finds_the_fault(scores)

    detector.save(tmp_path / "model")
    loaded = tsad.load(tmp_path / "model")
    assert loaded.settings == detector.settings
    np.testing.assert_array_equal(loaded.score(new), scores)
    np.testing.assert_array_equal(loaded.flag(new), detector.flag(new))
    assert not (loaded.flag(new, sensitivity=0.5) & ~loaded.flag(new, sensitivity=2)).any()

    for rows in (1, 3):
        short = loaded.score(new[:rows])
        assert short.shape == (rows,) and np.isfinite(short).all()
    with pytest.raises(tsad.InputError, match="2 channels"):
        loaded.score(new[:, 0])

    # A row scores the same in any batch that holds its neighbours.
    reach = loaded.reach
    long = wave(2 * reach + 300, PERIOD, channels=2, seed=5)
    whole, part = loaded.score(long), loaded.score(long[37:-50])
    np.testing.assert_allclose(
        part[reach : len(part) - reach],
        whole[37 + reach : len(whole) - 50 - reach],
        atol=1e-3 * np.ptp(scores),
    )


def test_detect_finds_a_fault_and_repeats_under_a_seed(method):
    x = faulty()[0]
    first = tsad.detect(x, method, seed=1)
    assert_finds_the_fault(first.scores)
    np.testing.assert_array_equal(tsad.detect(x, method, seed=1).scores, first.scores)


def test_a_short_constant_series_has_finite_scores_and_no_events(method):
    result = tsad.detect(np.full(30, 7.0), method)
    assert np.isfinite(result.scores).all()
    assert not result.flags.any()


def test_it_describes_itself_and_refuses_misuse(method):
    about = json.loads(json.dumps(describe(method)))
    assert about["summary"] and all(entry["help"] for entry in about["parameters"].values())
    assert tsad.create(method).name == method
    with pytest.raises(tsad.InputError, match="not fitted"):
        tsad.create(method).score(wave(100))
    with pytest.raises(tsad.InputError, match="at least 16"):
        tsad.create(method).fit(wave(5))
