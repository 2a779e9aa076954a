"""A user can reproduce the flags, whichever rules made them."""

from pathlib import Path

import numpy as np
import pytest

import tsad
from tests.sample_runs import made_up_run
from tests.series import plant, wave
from tsad.thresholds.named import THRESHOLDS, Labelled, fit_threshold

RELEASED = Path(__file__).parents[1] / "fixtures/format1"
METHODS = [
    ("auto", {}),
    ("auto", {"min_duration": 10}),
    ("multiscale_knn", {}),
    ("expected_value", {"min_duration": 10}),
    ("moving_average", {"min_confidence": 0.9}),
]


def faulty():
    x, labels = plant(plant(wave(2000, seed=1), "spike", 400)[0], "level", 1200)
    x[1600:1700] = np.nan
    return x, labels


def assert_reproduces(decision, threshold, flags, scores, method):
    np.testing.assert_array_equal(decision > threshold, flags)
    if method == "auto":  # It judges whole peaks, by a curve of their own.
        return
    agreeing = (scores.astype(float) > threshold) == flags
    np.testing.assert_array_equal(decision[agreeing], scores[agreeing])


def assert_run_reproduces(run):
    assert_reproduces(run.decision_scores, run.threshold, run.flags, run.scores, run.method)


def assert_model_reproduces(model, data):
    assert model.flag(data, min_confidence=0).any()
    for asked in ((None, None), (0.6, 0), (3, 0), (3, 0.5)):
        decision, flags = model.decision_scores(data, *asked), model.flag(data, *asked)
        assert_reproduces(decision, model.threshold(asked[0]), flags, model.score(data), model.name)


@pytest.mark.parametrize(("method", "settings"), METHODS)
def test_runs_and_models_of_each_kind_of_method(method, settings):
    result = tsad.detect(faulty()[0], method, **settings)
    assert result.unfiltered
    for run in (result, result.rerank(sensitivity=2.5), result.rerank(min_confidence=0.5)):
        assert_run_reproduces(run)
    assert_model_reproduces(tsad.create(method, **settings).fit(wave(2000)), faulty()[0])


@pytest.mark.parametrize("rule", [name for name in THRESHOLDS if name != "dynamic"])
def test_each_named_threshold(rule):
    model, (x, labels) = tsad.create("moving_average"), faulty()
    normal = model.fit_score(wave(2000))
    model.threshold_ = fit_threshold(rule, normal, [Labelled(labels, model.score(x))])
    assert_model_reproduces(model, x)


def test_the_dynamic_threshold_marks_and_learning():
    run = made_up_run()
    assert np.array_equal(run.decision_scores, run.scores)
    marked = run.mark(0, False).label(10, 20)
    for changed in (run.rerank(dynamic=True), marked, marked.learn()):
        assert not np.array_equal(changed.flags, changed.scores > changed.threshold)
        assert_run_reproduces(changed)


def test_released_runs_and_models():
    for name in ("run", "marked_run"):
        run = tsad.open_run(RELEASED / name)
        assert_run_reproduces(run)
        assert len(run.found) and run.events.confidence.between(0, 1).all()
    assert_model_reproduces(tsad.load(RELEASED / "model.tsad"), RELEASED / "new.csv")
