from itertools import combinations, permutations
from typing import get_args

import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st
from sklearn import metrics

import tsad
from tests.selection.pools import QUICK, ROWS, VALUES, given, noise, sighted
from tests.series import plant as spoil
from tests.series import wave
from tsad.scoring.ranks import kendall_distance
from tsad.selection import cluster_quality, mass, synthetic
from tsad.selection.centrality import kendall_distances
from tsad.selection.kemeny import kemeny
from tsad.selection.pool import ScoredPool
from tsad.selection.rank_aggregation import aggregate, reliable


def chosen(method, pool, **settings):
    detector = tsad.create(method, **settings)
    detector.apply(pool)
    return detector.insight_.inferred["chosen"]


def test_mass_curves_match_their_worked_case():
    # Scores that cannot tell data from noise need a volume equal to the mass.
    blind = mass.volumes(np.linspace(0, 1, 10_001), np.linspace(0, 1, 10_001))
    assert mass.mass_volume(blind) == pytest.approx((0.999**2 - 0.9**2) / 2, rel=1e-3)
    assert mass.excess_mass(blind) == pytest.approx(0.1 - 0.1**2 / 2, rel=1e-3)
    assert mass.excess_mass(np.zeros(len(blind))) == pytest.approx(100)


@pytest.mark.parametrize("method", ["excess_mass", "mass_volume"])
def test_mass_prefers_the_member_that_tells_the_series_from_noise(method):
    pool = ScoredPool.of(wave(1000), {"values": {"method": "hbos", "window": 1}, "shapes": "stomp"})
    assert chosen(method, pool) == ["shapes"]


def test_cluster_indices_equal_their_quadratic_twins():
    x = np.append(noise(0)[:200], 6 + noise(1)[:9])
    found, (low, high) = cluster_quality.indices(x), cluster_quality.split(x)
    assert high.min() > x.mean() + 3 * x.std() >= low.max()
    labels, points, apart = x >= high[0], x[:, None], np.abs(x[:, None] - x)
    centres = np.where(labels, high.mean(), low.mean())
    across = labels[:, None] != labels
    expected = {
        "silhouette": metrics.silhouette_score(points, labels),
        "ch": metrics.calinski_harabasz_score(points, labels),
        "db": metrics.davies_bouldin_score(points, labels),
        "r2": metrics.r2_score(x, centres),
        "dunn": apart[across].min() / apart[~across].max(),
        "hubert": np.sum(apart * np.abs(centres[:, None] - centres)) / (209 * 208),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("index", get_args(cluster_quality.Index))
def test_every_index_prefers_two_clean_clusters(index):
    clean = 40.0 * (np.arange(ROWS) > 1050) + noise(0)
    assert chosen("cluster_quality", given(blur=noise(1), clean=clean), index=index) == ["clean"]


def test_kendall_distances_count_discordant_pairs():
    table = np.random.default_rng(0).normal(size=(30, 3))
    for one, other in combinations(range(3), 2):
        count = kendall_distance(table[:, one], table[:, other])
        assert kendall_distances(table)[other, one] == pytest.approx(count / 435)


def test_no_member_is_its_own_neighbour():
    pool = given(loner=noise(0), a=sighted(1), b=sighted(2))
    assert set(chosen("model_centrality", pool, neighbours=1, k=2)) == {"a", "b"}


@pytest.mark.parametrize("anomaly", get_args(synthetic.Anomaly))
def test_a_planted_anomaly_is_labelled_and_follows_the_scale(anomaly):
    x = wave(800)[:, None]
    values, labels = synthetic.plant(x, anomaly, 50, np.random.default_rng(0))
    first, last = np.flatnonzero(labels)[[0, -1]]
    np.testing.assert_array_equal(values[:first], x[:first])
    np.testing.assert_array_equal(values[last + 1 :], x[last + 1 + len(x) - len(values) :])
    assert np.abs(values[: len(x)] - x)[labels[: len(x)]].max() > 0.3
    larger = synthetic.plant(500 * x + 9, anomaly, 50, np.random.default_rng(0))[0]
    np.testing.assert_allclose(larger, 500 * values + 9)


def test_simulating_drops_a_trend_and_an_anomaly_but_keeps_the_season():
    x = spoil(wave(1000), "spike", 500)[0] + np.linspace(-3, 3, 1000)
    clean = synthetic.simulate(x[:, None], 50, np.random.default_rng(0))[:, 0]
    assert np.corrcoef(clean, wave(1000))[0, 1] > 0.9 and clean.max() < 3


@pytest.mark.parametrize("base", ["simulated", "original"])
def test_synthetic_prefers_the_member_that_sees_what_is_planted(base):
    pool = ScoredPool.of(wave(1000), ["PCA_1_0.5", "MP_1_raw", "HBOS_1_40"])
    assert chosen("synthetic", pool, base=base, anomaly="cutoff") == ["MP_1_raw"]


@for_all(st.integers(1, 6), st.integers(1, 7), st.integers(0, 999))
def test_kemeny_equals_trying_every_order(items, voters, seed):
    rankings = np.random.default_rng(seed).random((voters, items)).argsort(axis=1)

    def cost(places):
        return sum(kendall_distance(row, places) for row in rankings)

    found = kemeny(rankings)
    assert sorted(found) == list(range(items))
    assert cost(found) == min(map(cost, permutations(range(items))))


def test_the_rules_differ_where_they_should():
    # Item 0 leads three of five rankings and is last in the others; item 1 is never far behind.
    rankings = np.array([np.arange(12)] * 3 + [np.roll(np.arange(12), 1)] * 2)
    assert aggregate(rankings, "kemeny")[0] == aggregate(rankings, "borda")[1] == 0
    assert aggregate(rankings, "partial_borda")[0] < aggregate(rankings, "borda")[0]


def test_trimming_drops_the_contrary_ranking():
    rankings = np.array([[0, 1, 2, 3, 4]] * 3 + [[1, 0, 2, 3, 4], [4, 3, 2, 1, 0]])
    assert reliable(rankings).tolist() == [True] * 4 + [False]
    assert reliable(rankings[:3]).all()


def test_rank_aggregation_offers_each_of_its_rankings_for_reranking():
    result = tsad.detect(VALUES, "rank_aggregation", pool=QUICK, rule="kemeny", trimmed=True)
    rankings = result.insight.rankings
    assert len(rankings) == 22 and all(set(order) == set(QUICK) for order in rankings.values())
    assert set(result.insight.inferred["dropped rankings"]) < set(rankings)
    other = result.rerank(ranking="cluster dunn", k=1)
    assert np.corrcoef(other.scores, result.members[rankings["cluster dunn"][0]])[0, 1] > 0.999
