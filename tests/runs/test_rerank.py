import numpy as np
import pytest

import tsad
from tests.sample_runs import made_up_run, starts
from tests.series import plant, wave
from tsad.scoring.scores import FitInfo, Scores


@pytest.fixture
def run():
    return made_up_run()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, [1000, 3000]),
        ({"k": 1}, [1000]),
        ({"ranking": "diversity", "k": 1}, [3000]),
        ({"members": ["blind"]}, []),
        ({"members": "late,blind"}, [3000]),
        ({"combination": "max"}, [1000, 3000]),
        ({"normalisation": "gaussian", "k": 1}, [1000]),
        ({"weights": {"late": 0}}, [1000]),
        ({"sensitivity": 0.01}, []),
    ],
)
def test_events_follow_the_members_that_count(run, change, expected):
    assert starts(run.rerank(**change)) == expected


def test_the_score_is_the_combination_of_the_normalised_members(run):
    members = run.members[["early", "late"]]
    naive = ((members - members.mean()) / members.std(ddof=0)).max(axis=1)
    np.testing.assert_allclose(run.rerank(combination="max").scores, naive)


def test_changes_add_up_and_reset_undoes_them_even_after_saving(run, tmp_path):
    run.rerank(ranking="diversity").rerank(k=1, sensitivity=2, dynamic=True).save(tmp_path)
    opened = tsad.open_run(tmp_path)
    assert (opened.insight.aggregation.ranking, opened.insight.aggregation.k) == ("diversity", 1)
    assert (opened.sensitivity, opened.dynamic) == (2, True)
    undone = opened.rerank(reset=True)
    np.testing.assert_array_equal(undone.scores, run.scores)
    assert undone.events.equals(run.events)


def test_the_dynamic_threshold_finds_a_small_peak_in_a_calm_stretch(run):
    scores = np.random.default_rng(0).random(8000) * np.where(np.arange(8000) < 4000, 0.1, 10)
    scores[500] = 1
    calm = made_up_run(8000, scoring=Scores(scores), insight=FitInfo())
    assert not calm.flags[500]
    assert calm.rerank(dynamic=True).flags[500]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ranking": "best"}, "choose from quality, diversity"),
        ({"k": 0}, "at least 1"),
        ({"members": ["nobody"]}, "no member 'nobody'"),
        ({"members": []}, "no member"),
        ({"members": "early", "k": 1}, "not both"),
        ({"combination": "mode"}, "no combination"),
        ({"weights": {"early": -1}}, "number from 0"),
        ({"sensitivity": 0}, "above 0"),
    ],
)
def test_a_bad_request_says_what_is_valid(run, change, words):
    with pytest.raises(tsad.InputError, match=words):
        run.rerank(**change)


def test_a_lone_detector_can_only_move_its_threshold(run):
    lone = made_up_run(scoring=Scores(run.scoring.scores), insight=FitInfo())
    assert starts(lone.rerank(sensitivity=0.01)) == []
    with pytest.raises(tsad.InputError, match="no members"):
        lone.rerank(k=1)


def test_marks_are_saved_and_shift_the_weight_to_the_member_that_was_right(run, tmp_path):
    early = [event.start_row for event in run.found].index(1000)
    run.mark(early, False).mark(1 - early, True).save(tmp_path)
    marked = tsad.open_run(tmp_path)
    real, seen = marked.marks
    assert (np.flatnonzero(real).tolist(), seen.sum()) == (list(range(3000, 3050)), 100)
    better = marked.reweight()
    assert (
        better.insight.aggregation.weights["late"] > 3 * better.insight.aggregation.weights["early"]
    )
    assert better.found[0].start_row == 3000
    marked.mark(0, None).mark(1, None).save(tmp_path)
    assert tsad.open_run(tmp_path).feedback == {}


def test_only_the_ratios_of_the_default_weights_count():
    result = tsad.detect(plant(wave(1500), "level", 900)[0])
    tripled = {name: 3 * weight for name, weight in result.insight.aggregation.weights.items()}
    np.testing.assert_allclose(result.rerank(weights=tripled).scores, result.scores, atol=1e-6)
