"""Detectors that are kept as arrays score as the estimators that they come from."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn import ensemble, neighbors, svm

import tsad
from tsad.detectors.density.forest import Forest

rng = np.random.default_rng(0)
OLD, NEW = rng.normal(size=(300, 4)), 1.5 * rng.normal(size=(80, 4))


def on_points(method, **settings):
    return tsad.create(method, window=1, scaling="none", **settings)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        (
            {"sample_share": 0.5, "feature_share": 0.5, "bootstrap": True},
            {"max_samples": 150, "max_features": 0.5, "bootstrap": True},
        ),
    ],
)
def test_iforest_differs_only_by_chance(ours, theirs):
    model = ensemble.IsolationForest(n_estimators=200, random_state=0, **theirs).fit(OLD)
    differences = on_points("iforest", trees=400, **ours).fit(OLD).score(NEW) + model.score_samples(
        NEW
    )
    assert np.abs(differences).mean() < 0.015 and np.abs(differences).max() < 0.05


@pytest.mark.parametrize("p", [1, 2, 3])
def test_lof(p):
    model = neighbors.LocalOutlierFactor(12, p=p, novelty=True).fit(OLD)
    detector = on_points("lof", k=12, p=p)
    np.testing.assert_allclose(detector.fit_score(OLD), -model.negative_outlier_factor_, rtol=1e-6)
    np.testing.assert_allclose(detector.score(NEW), -model.score_samples(NEW), rtol=1e-6)


@pytest.mark.parametrize("kernel", ["rbf", "poly", "linear", "sigmoid"])
def test_ocsvm(kernel):
    expected = -svm.OneClassSVM(kernel=kernel).fit(OLD + 1).decision_function(NEW)
    scores = on_points("ocsvm", kernel=kernel).fit(OLD + 1).score(NEW)
    np.testing.assert_allclose(scores, expected, atol=1e-6)


def test_random_forests_predict_from_their_arrays():
    regressor = ensemble.RandomForestRegressor(5, random_state=0).fit(OLD, OLD[:, :3] ** 2)
    np.testing.assert_allclose(Forest.of(regressor)(NEW), regressor.predict(NEW), rtol=1e-6)
    classifier = ensemble.RandomForestClassifier(5, random_state=0).fit(OLD, OLD.argmax(axis=1))
    forest = Forest.of(classifier)
    np.testing.assert_allclose(forest(NEW), classifier.predict_proba(NEW), atol=1e-6)

    with pytest.raises(tsad.InputError, match="more features"):
        forest(NEW[:, :2])
    for children in (forest.children + 1, forest.children[::-1]):
        with pytest.raises(ValueError, match="no forest"):
            replace(forest, children=children)
