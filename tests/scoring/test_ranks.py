import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kendalltau

from tsad.scoring import ranks


def test_places_start_at_the_highest_merit_and_keep_ties_in_order():
    assert ranks.places_by([0.2, 0.9, 0.2, 0.5]).tolist() == [2, 0, 3, 1]
    assert ranks.places_of([2, 0], 4).tolist() == [1, 4, 0, 4]


def test_borda_orders_by_the_sum_of_places():
    assert ranks.borda([[0, 1, 2], [2, 0, 1], [1, 0, 2]]).tolist() == [1, 0, 2]


@given(st.permutations(range(7)), st.permutations(range(7)))
def test_kendall_distance_agrees_with_tau(first, second):
    tau = kendalltau(first, second).statistic
    assert ranks.kendall_distance(first, second) == pytest.approx(21 * (1 - tau) / 2)


def test_a_tie_opposes_nothing():
    assert ranks.kendall_distance([0, 3, 3], [0, 2, 1]) == 0


def test_the_contrary_ranking_has_most_influence_and_is_not_chosen():
    rankings = [[3, 2, 1, 0], [0, 1, 2, 3], [0, 1, 2, 3], [0, 1, 3, 2]]
    assert ranks.influence(rankings).argmax() == 0
    assert ranks.minimum_influence(rankings)[:2].tolist() == [0, 1]


def test_items_that_the_chosen_ranking_leaves_out_still_get_places():
    assert ranks.minimum_influence(np.array([[3, 0, 3]])).tolist() == [1, 0, 2]
