import numpy as np
import pytest
from scipy.optimize import approx_fprime

import tsad
from tests.selection.pools import VALUES
from tests.series import wave
from tsad.selection.candidates import load_pool
from tsad.selection.pretrained.features import FEATURES, series_features
from tsad.selection.pretrained.models import Selectors
from tsad.selection.pretrained.training import (
    TRAINERS,
    TrainingExample,
    g_means,
    smooth_dcg,
    train_selectors,
)

POOL = ["hbos", "poly", "stomp"]


def rough(seed):
    return np.random.default_rng(seed).normal(size=3000)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Selectors that were taught that stomp suits waves, and poly suits noise."""
    examples = [
        TrainingExample("series", "made", series_features([x[:, None]]), {"hbos": 0.4, best: 0.9})
        for seed in range(8)
        for x, best in ((wave(3000, 30 + 5 * seed, seed=seed), "stomp"), (rough(seed), "poly"))
    ]
    path = tmp_path_factory.mktemp("selectors") / "mine.tsad"
    train_selectors(examples, load_pool(POOL)).save(path)
    return path


@pytest.mark.parametrize("method", TRAINERS)
def test_a_selector_learns_which_member_suits_which_series(method, trained):
    for x, best in ((wave(2500, 47, seed=20), "stomp"), (rough(20), "poly")):
        result = tsad.detect(x, method, pool=POOL, selectors=trained)
        assert result.insight.inferred["chosen"] == list(result.members) == [best]
        assert result.insight.members[best]["votes"] == 3


def test_members_of_another_pool_are_matched_by_method(trained):
    pool = {"new": "spike", "bins": "hbos", "profile": {"method": "stomp", "k": 2}}
    result = tsad.detect(wave(2500), "rg", pool=pool, selectors=trained)
    assert result.insight.inferred["chosen"] == ["profile"]
    assert "know nothing of new" in result.insight.notes[0]
    assert list(tsad.detect(VALUES, "rg", pool="kmeans", selectors=trained).members) == ["kmeans"]


def test_the_next_member_steps_in_for_one_that_fails(trained):
    pool = {"hbos": "hbos", "stomp": {"method": "stomp", "window": 9999}}
    result = tsad.detect(wave(2500), "rg", pool=pool, selectors=trained)
    assert list(result.members) == ["hbos"] and list(result.insight.failures) == ["stomp"]


def test_a_file_of_another_kind_is_refused(tmp_path):
    tsad.create("hbos").fit(VALUES).save(tmp_path / "model")
    with pytest.raises(tsad.InputError, match="holds a tsad model"):
        tsad.detect(VALUES, "clf", selectors=tmp_path / "model")


def test_the_shipped_selectors_know_both_pools_and_give_credit():
    shipped = Selectors.load()
    assert set(shipped.methods) == set(load_pool("study,light"))
    assert set(shipped.models) == set(TRAINERS)
    for collection in shipped.about["series"]:
        assert collection.removeprefix("NASA-") in shipped.about["credit"]


def test_features_ignore_the_unit_and_stay_finite():
    x = np.column_stack([wave(2500), np.zeros(2500), np.arange(2500) > 2000])
    features = series_features([x])
    assert features.shape == (6, FEATURES) and np.isfinite(features).all()
    np.testing.assert_allclose(series_features([1e6 * x - 3]), features, atol=1e-4)


def test_g_means_splits_only_what_is_not_gaussian():
    blob = np.random.default_rng(0).normal(size=(300, 4))
    assert len(g_means(blob, 0)) == 1
    assert [len(rows) for rows in g_means(np.vstack([blob, blob + 9, blob - 20]), 0)] == [300] * 3


def test_the_slope_of_the_smooth_gain_matches_finite_differences():
    merits, accuracy = np.random.default_rng(0).random((2, 3, 4))
    slope = approx_fprime(merits.ravel(), lambda m: smooth_dcg(m.reshape(3, 4), accuracy)[0])
    np.testing.assert_allclose(smooth_dcg(merits, accuracy)[1].ravel(), slope, atol=1e-5)
