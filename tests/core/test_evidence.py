"""Shapes, the joint model and the weights, each without the rest."""

from dataclasses import replace

import numpy as np
import pytest

from tsad.core.backtest import shape_skill
from tsad.core.columns import classify_channels, explained_switches
from tsad.core.curves import CURVES, FAMILIES, Traits, from_surprise, log_surprise, weigh
from tsad.core.joint import LAGS, JointModel, Regression
from tsad.core.policy import read_policy
from tsad.core.reasons import reasons
from tsad.core.shapes import Search, ShapeModel, compare_within
from tsad.datasets.field_signals import heartbeats

POLICY, RNG = read_policy(), np.random.default_rng
PLAIN = Traits(*[0.0] * 8)


def test_an_odd_beat_is_the_strangest_shape_within_a_series_and_for_a_model():
    x, ((start, stop),) = heartbeats(RNG(0), 80, odd=(60,))
    x, cut = (x / x.std())[:, None], len(x) // 2
    within = compare_within([x], None, None, Search(), POLICY.shapes)[1].scores
    model = ShapeModel.fit([x[:cut]], Search(longest=256), POLICY.shapes)[0]
    assert start <= within.argmax() < stop
    assert start <= cut + model.evidence(x[cut:], POLICY.shapes).scores.argmax() < stop


def test_shapes_have_skill_only_where_expected_values_leave_a_pattern():
    beats, noise = heartbeats(RNG(0), 80)[0], RNG(0).normal(size=4000)
    assert shape_skill(beats, beats - beats.mean()) > POLICY.weights.clear_skill
    assert shape_skill(noise, noise) < 0.05


def test_a_regression_without_shrinkage_is_least_squares():
    terms = np.column_stack([np.ones(500), RNG(0).normal(size=(500, 5))])
    bare = replace(POLICY.joint, ridge=0.0, doubt=0.0, shrinkage=0.0, least_variance=0.0)
    fitted = Regression.solve(terms.T @ terms, 2, bare)
    residuals = terms[:, 4:] - terms[:, :4] @ np.linalg.lstsq(terms[:, :4], terms[:, 4:])[0]
    assert terms @ fitted.weights == pytest.approx(residuals)
    assert np.linalg.inv(fitted.precision) == pytest.approx(np.cov(residuals.T, ddof=0))


def test_the_joint_model_blames_the_channel_that_leaves_the_others():
    x = RNG(0).normal(size=(3000, 2)) @ RNG(1).normal(size=(2, 8))
    x += RNG(2).normal(0, 0.05, x.shape)
    x[2500:2540, 3] *= -1
    evidence = JointModel.fit([x[:2000]], 2000, LAGS, 1e-6, POLICY)[0].evidence(x[2000:], POLICY)
    assert evidence.relation[500:540].min() > 1 > evidence.relation[:450].max()
    assert evidence.misses[500:540].mean(axis=0).argmax() == 3


def test_a_pump_s_state_is_explained_and_a_command_is_not():
    on, command = np.arange(1000) % 70 < 40, RNG(0).random(1000) < 0.1
    x = np.column_stack([30 * on + RNG(1).normal(size=1000), on, command])
    measured, switches = classify_channels(x)
    assert measured.tolist() == (~switches).tolist() == [True, False, False]
    assert explained_switches(x, measured, switches).tolist() == [False, True, False]


def test_a_surprise_comes_back_from_its_curve():
    surprises = np.array([0.6, 1, 40])
    assert np.exp(log_surprise(from_surprise(surprises, 0.55), 0.55)) == pytest.approx(surprises)


@pytest.mark.parametrize("trait", ["shaped", "many", "short", "known"])
def test_the_reasons_agree_with_the_weights(trait):
    traits = replace(PLAIN, **{trait: 1.0})
    weights = weigh(CURVES, traits, POLICY.weights)
    assert sum(weights.values()) - weights["stuck"] == pytest.approx(1)
    moved = {
        name: ("more than usual" in why) - ("less than usual" in why)
        for name, why in reasons(weights, traits, POLICY.weights).items()
    }
    assert any(moved.values())
    for name, way in moved.items():
        assert way * POLICY.weights.traits.get(f"{FAMILIES[name]} {trait}", 0.0) >= 0.4 * abs(way)
