from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

import tsad
from tests.series import plant, wave
from tsad.ensembles.full import normal_segments

X = plant(wave(1500, channels=3), "shape", 700)[0]


@pytest.fixture(scope="module")
def result():
    return tsad.detect(X, "full")


def test_both_networks_count_and_the_fault_is_one_event(result):
    assert not result.insight.failures
    for name in ("multiscale_knn", "zero_shot", "cae_ensemble"):
        assert result.insight.members[name]["weight"] > 0 and result.insight.members[name]["why"]
        assert 680 < result.members[name].argmax() < 770
    assert len(result.events) == 1 and result.flags[710:740].all()


def test_no_network_is_trained_on_one_channel():
    assert {"zero_shot", "cae_ensemble"} & set(tsad.detect(X[:, 0], "full").members) == {
        "zero_shot"
    }


def test_a_saved_run_is_ranked_again_without_its_networks(result, tmp_path):
    result.save(tmp_path / "run")
    best = tsad.open_run(tmp_path / "run").rerank(ranking="influence", k=1)
    first = result.insight.rankings["influence"][0]
    assert spearmanr(best.scores, result.members[first]).statistic > 0.99


def test_a_budget_cuts_the_least_valuable_members_first():
    result = tsad.detect(X, "full", budget=0)
    assert "multiscale_knn" in result.members and "cae_ensemble" in result.insight.failures
    assert result.flags[710:740].all()


def test_networks_learn_on_the_cleaned_series_or_on_the_training_rows():
    x = np.arange(1000.0)[:, None]
    suspicion = (np.abs(x[:, 0] - 500) < 20) * 1.0
    before, after = normal_segments([x], 0, suspicion)
    assert (before.max(), after.min()) == (480, 520)
    assert np.concatenate(normal_segments([x], 300, suspicion)).max() == 299


def test_the_trained_networks_rank_rows_and_raise_no_event(result):
    np.testing.assert_array_equal(result.flags, result.decision_scores > result.threshold)
    model = tsad.create("full").fit(X[:680])
    scores, flags = model.score(X[680:]), model.flag(X[680:])
    np.testing.assert_array_equal(flags, model.decision_scores(X[680:]) > model.threshold())
    model.reconstruction_ = replace(model.reconstruction_, typical=0.0)  # Every row looks strange.
    np.testing.assert_array_equal(model.flag(X[680:]), flags)
    assert flags[30:60].all() and model.score(X[680:])[~flags].mean() > scores[~flags].mean()
