import numpy as np

import tsad
from tests.series import plant, wave
from tsad.selection.pool import ScoredPool
from tsad.selection.tsadams import _prediction_merits


def test_it_passes_over_members_that_are_blind_to_shape():
    x = plant(wave(1500), "shape", 900)[0]
    result = tsad.detect(x, "tsadams")
    assert result.insight.inferred["chosen"][0].startswith("neighbours")
    assert 900 <= result.scores.argmax() < 950
    assert result.insight.members["mean_deviation"]["place in the consensus"] > 3


def test_prediction_errors_favour_the_better_forecast_and_skip_other_members():
    merits = _prediction_merits(ScoredPool.of(wave(1000), "autoregression,average_64,hbos"))
    assert len(merits) == 5
    assert all(good > bad and np.isnan(other) for good, bad, other in merits.values())


def test_it_needs_no_member_that_predicts():
    result = tsad.detect(wave(600), "tsadams", pool="hbos,sub_pca", trimmed=False)
    assert result.insight.inferred["dropped rankings"] == []
    assert len(result.insight.inferred["chosen"]) == 1


def test_the_full_pool_has_nineteen_valid_members():
    assert len(ScoredPool.of(wave(200), "tsadams_full").members) == 19
