import numpy as np
import pytest
from scipy.stats import binom, rankdata

import tsad
from tests.series import plant, wave
from tsad.scoring.selective import (
    CONSENSUSES,
    Consensuses,
    Ranker,
    ScoreMixture,
    SelectiveAggregator,
    choose_horizontally,
    choose_vertically,
)


def five_good_and_two_blind(rows=2000):
    table = np.random.default_rng(0).exponential(size=(rows, 7))
    table[10:40, :5] += 15
    return table


@pytest.mark.parametrize("choose", [choose_vertically, choose_horizontally])
def test_blind_members_are_not_preferred(choose):
    chosen = choose(five_good_and_two_blind())
    assert chosen[0] < 5
    assert choose is choose_vertically or chosen == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("strategy", ["vertical", "horizontal"])
def test_the_blend_is_one_over_a_rank_that_puts_the_anomalies_first(strategy):
    table = five_good_and_two_blind()
    scores = SelectiveAggregator.fit(table, strategy)(table)
    assert np.isin(np.argsort(-scores)[:20], np.arange(10, 40)).mean() >= 0.8
    np.testing.assert_allclose(1 / scores, rankdata(-scores))


def test_the_mixture_finds_the_anomalous_component():
    scores = five_good_and_two_blind()[:, 0]
    assert np.flatnonzero(ScoreMixture.fit(scores)(scores) > 0.5).tolist() == list(range(10, 40))


def test_rank_consensuses_agree_with_their_definitions():
    table = np.random.default_rng(1).random((40, 5))
    ranks = rankdata(-table, axis=0)
    found = dict(zip(CONSENSUSES, Consensuses.fit(table)(table).T, strict=True))
    chance = binom.sf(np.arange(5), 5, np.sort(ranks) / 40).min(axis=1)
    np.testing.assert_allclose(found["inverse_rank"], (1 / ranks).mean(axis=1))
    np.testing.assert_allclose(found["robust_rank"], -np.log(chance))
    np.testing.assert_array_equal(found["kemeny"], ((ranks[:, None] < ranks).sum(2) >= 3).sum(1))


def test_new_scores_beyond_the_known_ones_keep_their_order():
    ranks = Ranker.fit(np.c_[[0.0, 1, 1, 2]])(np.c_[[1.0, 2, 3, 4]])
    assert ranks[:, 0].tolist() == pytest.approx([2.5, 1, 2 / 3, 1 / 2])


@pytest.mark.parametrize("settings", [{}, {"strategy": "vertical"}, {"defaults": "weak"}])
def test_a_fault_becomes_the_strongest_event(settings):
    x, _ = plant(plant(wave(), "level", 1200)[0], "variance", 1200)
    result = tsad.detect(x, "select", **settings)
    assert 1150 < result.events.start_row[0] < 1250
    assert set(result.insight.inferred["selected"]) <= set(result.members)


def test_ranks_do_not_flag_a_fixed_share_of_clean_data():
    assert not tsad.detect(wave(), "select").flags.any()
