import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import write_series
from tests.series import plant, wave

X, LABELS = plant(wave(1500), "shape", 900)


def test_the_result_has_a_score_per_row_and_finds_the_anomaly():
    result = tsad.detect(X)
    assert result.scores.shape == result.flags.shape == (len(result.members),) == (1500,)
    assert result.members.shape[1] > 1
    strongest = result.events.iloc[0]
    assert LABELS[strongest.start_row : strongest.end_row + 1].any()


def test_lists_and_tables_score_as_arrays_do():
    expected = tsad.detect(X, "sub_pca").scores
    for data in (X.tolist(), pd.Series(X), pd.DataFrame({"flow": X})):
        np.testing.assert_array_equal(tsad.detect(data, "sub_pca").scores, expected)


def test_labels_are_measured_against_and_change_no_score(tmp_path):
    plain = tsad.detect(write_series(tmp_path / "a.csv", X), "sub_pca")
    labelled = tsad.detect(write_series(tmp_path / "b.csv", X, labels=LABELS), "sub_pca")
    np.testing.assert_array_equal(plain.scores, labelled.scores)
    assert plain.measures == {}
    assert labelled.measures["vus_pr"] > 0.5


def test_saving_never_replaces_the_input(tmp_path):
    result = tsad.detect(write_series(tmp_path / "scores.csv", X), "sub_pca")
    with pytest.raises(tsad.InputError, match="replace the input"):
        result.save(tmp_path)


@pytest.mark.parametrize(
    "options", [{"method": "none"}, {"windw": 3}, {"train_rows": 0.5}, {"jobs": 0}, {"seed": -1}]
)
def test_bad_settings_are_input_errors(options):
    with pytest.raises(tsad.InputError):
        tsad.detect(X, **options)


def test_a_member_of_little_weight_can_be_heard_alone():
    result = tsad.detect(X)
    for name in result.members:
        quiet = result.rerank(members=name, weights={name: 0.01})
        np.testing.assert_array_equal(quiet.flags, result.rerank(members=name).flags)
    assert result.rerank(members=result.found[0].members[0]).flags[LABELS].any()


def test_a_slight_change_of_weight_leaves_the_events_as_they_are():
    result = tsad.detect(X)
    name, weight = next(iter(result.insight.aggregation.weights.items()))
    assert (result.rerank(weights={name: 1.001 * weight}).flags != result.flags).sum() <= 2


def test_a_run_opens_in_a_process_that_has_run_no_detector(tmp_path):
    result = tsad.detect(X).mark(0, True).learn()
    code = f"import tsad; print(tsad.open_run({str(result.save(tmp_path))!r}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == repr(result)
