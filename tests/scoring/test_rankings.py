from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from tsad.scoring.rankings import Ranking, k_medoids, rank_members, scoring_distances


def bump(start, stop):
    return 1.0 * ((start <= np.arange(1000)) & (np.arange(1000) < stop))


SCORES = {"a": bump(0, 20), "twin": bump(0, 21), "other": bump(500, 520), "half": bump(10, 30)}
QUALITY = {"a": 0.9, "twin": 0.8, "other": 0.6, "half": 0.5}
WINS = {"a": 5, "twin": 0, "other": 6, "half": 1}


def test_each_ranking_on_a_worked_case():
    rankings = rank_members(SCORES, QUALITY, WINS, clusters=2)
    assert set(rankings) == set(get_args(Ranking))
    assert all(sorted(order) == sorted(SCORES) for order in rankings.values())
    assert rankings["training_quality"] == ["a", "twin", "other", "half"]
    assert rankings["training_result"] == ["a", "other", "twin", "half"]
    assert rankings["k_medoids"][:2] == ["other", "twin"]
    assert rankings["greedy_overlap"] == ["other", "a", "half", "twin"]
    assert rankings["mmq_overlap"] == ["a", "other", "half", "twin"]
    assert rankings["mmq_euclidean"][:2] == ["a", "other"]
    assert set(rankings["minimum_influence"][:2]) == {"a", "other"}


def test_affinity_propagation_takes_one_of_each_group_first():
    scores = {
        f"{start}+{extra}": bump(start, start + 20 + extra)
        for start in (0, 300, 600)
        for extra in range(3)
    }
    order = rank_members(scores, dict.fromkeys(scores, 0.5), dict.fromkeys(scores, 1))
    assert {name.split("+")[0] for name in order["affinity_propagation"][:3]} == {"0", "300", "600"}


def test_distances():
    euclidean, overlap = scoring_distances(SCORES | {"silent": np.zeros(1000)})
    assert euclidean[0, 2] == pytest.approx(np.sqrt(40))
    assert overlap[0].tolist() == pytest.approx([0, 1 / 21, 1, 2 / 3, 0])


def test_medoids_of_separate_groups_are_the_best_possible():
    points = np.random.default_rng(0).normal(np.repeat([0, 8, 20], 4))
    distances = np.abs(points[:, None] - points)
    best = min(distances[list(trio)].min(axis=0).sum() for trio in combinations(range(12), 3))
    assert distances[k_medoids(distances, 3)].min(axis=0).sum() == pytest.approx(best)


@pytest.mark.parametrize("names", ["a", "abc"])
def test_equal_members_keep_their_order(names):
    zeros = dict.fromkeys(names, 0)
    rankings = rank_members(dict.fromkeys(names, np.ones(50)), zeros, zeros)
    assert all(order == list(names) for order in rankings.values())
