import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.ensembles.context import EnsembleContext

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
    assert np.corrcoef(best.scores, result.members["multiscale_knn"])[0, 1] > 0.99


def test_a_budget_cuts_the_least_valuable_members_first():
    result = tsad.detect(X, "full", budget=0)
    assert "multiscale_knn" in result.members and "cae_ensemble" in result.insight.failures
    assert result.flags[710:740].all()


def test_networks_learn_on_the_cleaned_series_or_on_the_training_rows():
    x = np.arange(1000.0)[:, None]
    recording, suspicion = Recording.from_segments([x]), (np.abs(x[:, 0] - 500) < 20) * 1.0
    cleaned = EnsembleContext(recording, [x], None, False, suspicion).normal
    assert cleaned.cuts == (481,) and not (np.abs(cleaned.values - 500) < 20).any()
    assert EnsembleContext(recording, [x], 300, False, suspicion).normal.values.max() == 299
