import numpy as np
import pytest

import tsad
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.ensembles.context import EnsembleContext
from tsad.ensembles.full import auxiliary_weights


@pytest.fixture(scope="module")
def result():
    return tsad.detect(plant(wave(1500), "shape", 700)[0], "full")


def test_every_family_takes_part_and_the_fault_is_one_event(result):
    assert not result.insight.failures
    assert {"multiscale_knn", "torsk", "mlp", "cae_ensemble", "tsap"} <= set(result.members)
    assert len(result.events) == 1 and result.flags[710:740].all()
    assert {"quality", "agreement", "redundancy"} <= set(result.insight.members["sub_knn"])
    assert result.insight.members["sub_knn"]["weight"] > 0


def test_a_saved_run_is_ranked_again_without_its_networks(result, tmp_path):
    result.save(tmp_path / "run")
    best = tsad.open_run(tmp_path / "run").rerank(ranking="influence", k=1)
    assert np.corrcoef(best.scores, result.members["multiscale_knn"])[0, 1] > 0.99


def test_a_budget_cuts_the_least_valuable_members_first():
    result = tsad.detect(plant(wave(), "shape", 700)[0], "full", budget=0)
    assert (
        list(result.members) == ["multiscale_knn", "expected_value", "deviation", "residual"]
        and "tsap" in result.insight.failures
    )
    assert result.flags[710:740].all()


def test_twins_share_a_weight_and_dissenters_lose_theirs():
    guests = ["lone", "twin", "other twin", "dissenter"]
    figures = {
        "quality": {"lone": 0.8},
        "predicted merit": {},
        "redundancy": dict(zip(guests, [1, 2, 2, 1], strict=True)),
        "agreement": dict(zip(guests, [1, 1, 1, 0], strict=True)),
    }
    weights = auxiliary_weights(guests, figures, spread=1.5)
    assert list(weights.values()) == pytest.approx([1, 0.5, 0.5, 0])


def test_networks_learn_on_the_cleaned_series_or_on_the_training_rows():
    x = np.arange(1000.0)[:, None]
    recording, suspicion = Recording.from_segments([x]), (np.abs(x[:, 0] - 500) < 20) * 1.0
    cleaned = EnsembleContext(recording, [x], None, False, suspicion).normal
    assert cleaned.cuts == (481,) and not (np.abs(cleaned.values - 500) < 20).any()
    assert EnsembleContext(recording, [x], 300, False, suspicion).normal.values.max() == 299
