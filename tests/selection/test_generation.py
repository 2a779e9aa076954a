from typing import get_args

import numpy as np
import pytest
from scipy.stats import zscore

import tsad
from tests.selection.pools import LABELS, QUICK, VALUES, given, noise, sighted
from tests.series import wave
from tsad.io.reader import read
from tsad.scoring.aggregation import AggregationConfig
from tsad.selection import aug, clean
from tsad.selection.hits import hub_weights
from tsad.selection.pool import ScoredPool
from tsad.selection.pseudo import top, votes


def mostly_sighted():
    return given(blind=noise(0), **{name: sighted(seed) for seed, name in enumerate("abc", 1)})


def test_outlier_ensembles_join_z_scores():
    pool = mostly_sighted()
    table = zscore(pool.table)
    mean, most, aom = (
        tsad.create("outlier_ensemble", combination=way).apply(pool)
        for way in ("mean", "max", "aom")
    )
    np.testing.assert_allclose(mean, table.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(most, table.max(axis=1), atol=1e-9)
    assert (aom <= most + 1e-9).all() and mean.mean() + 0.1 < aom.mean() < most.mean() - 0.1


@pytest.mark.parametrize("method", ["ue", "aug"])
def test_a_blind_member_is_left_out(method):
    detector = tsad.create(method)
    scores = detector.apply(mostly_sighted())
    assert "blind" not in detector.insight_.inferred["chosen"]
    assert tsad.metrics.pr_auc(LABELS, scores) > 0.99


def test_hub_weights_are_where_the_iteration_ends():
    ranks, hubs = mostly_sighted().table.argsort(axis=0).argsort(axis=0) / 1500, np.ones(4)
    for _ in range(100):
        hubs = ranks.T @ (ranks @ hubs)
        hubs /= hubs.sum()
    np.testing.assert_allclose(hub_weights(ranks), hubs)
    assert hubs.argmin() == 0


def test_votes_count_top_shares_and_ignore_a_flat_bulk():
    assert votes(np.arange(100.0)[:, None])[[99, 97, 84, 79], 0].tolist() == [6, 5, 1, 0]
    assert top(np.append(np.zeros(99), 1), 0.2).sum() == 1


def test_a_unanimous_family_stands_in_for_a_unanimous_pool():
    cast = np.array([[6, 6, 0], [6, 0, 0], [0, 0, 0]])
    inliers, outliers = aug.reliable_labels(cast, ["lof", "lof", "poly"])
    assert inliers.tolist() == [False, False, True] and outliers.tolist() == [True, False, False]
    cast[1] = 6
    assert aug.reliable_labels(cast, ["lof", "lof", "poly"])[1].tolist() == [False, True, False]


def test_cleaning_removes_flipped_labels():
    rng = np.random.default_rng(0)
    truth, flipped = np.arange(600) % 2 == 0, rng.random(600) < 0.1
    features = (rng.normal(size=(600, 8)) + 3 * truth[:, None] - 1.5).astype(np.float32)
    kept, labels = clean.clean_labels(
        features, truth ^ flipped, np.zeros(600, bool), rounds=3, seed=0
    )
    assert kept.mean() > 0.5 and np.mean(labels[kept] != truth[kept]) < 0.01


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *(("clean", {"start": start, "rounds": 3}) for start in get_args(clean.Start)),
        ("aug", {"variant": "majority"}),
        ("aug", {"variant": "classifier"}),
        ("booster", {"source": "MP_1_raw"}),
    ],
)
def test_students_learn_the_anomaly_from_its_windows(method, settings):
    scores = tsad.create(method, **settings).apply(ScoredPool.of(VALUES, QUICK))
    assert tsad.metrics.roc_auc(LABELS, scores) > 0.95


def test_the_booster_names_the_sources_that_it_has():
    with pytest.raises(tsad.InputError, match="one of blind, a, b, c"):
        tsad.create("booster", source="d").apply(mostly_sighted())


@pytest.mark.parametrize("method", ["hits", "clean"])
def test_a_bounded_score_still_raises_alarms(method):
    detector = tsad.create(method, pool=QUICK).fit(wave(1500, seed=7))
    flags = detector.flag(VALUES)
    assert flags[LABELS].mean() > 0.9 and not flags[:800].any()


@pytest.mark.parametrize("method", ["outlier_ensemble", "hits"])
def test_a_recipe_replaces_what_was_learned(method):
    detector = tsad.create(method, pool=QUICK)
    detector.fit(wave(600), aggregation=AggregationConfig(members=("POLY_2_1",)))
    members = detector.explain(read(VALUES)).members
    assert np.corrcoef(detector.score(VALUES), members["POLY_2_1"])[0, 1] == pytest.approx(1)
