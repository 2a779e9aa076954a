"""Files of every released format still open, and give the answers that they gave."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.cli.main import main
from tsad.store.model_file import MODEL_FORMAT

FIXTURES = Path(__file__).parents[1] / "fixtures"

pytestmark = pytest.mark.parametrize("name", [f"format{n + 1}" for n in range(MODEL_FORMAT)])


def test_a_model_file_scores_as_it_did(name):
    model, new = tsad.load(FIXTURES / name / "model.tsad"), FIXTURES / name / "new.csv"
    then = pd.read_csv(FIXTURES / name / "model_scores.csv")
    np.testing.assert_allclose(model.score(new), then.score, atol=1e-3 * np.ptp(then.score))
    assert model.channels_ == ("flow", "pressure")
    assert model.flag(new)[150:160].all() and not model.flag(new)[:80].any()


def test_a_run_folder_opens_and_can_be_ranked_again(name, tmp_path):
    folder = shutil.copytree(FIXTURES / name / "run", tmp_path / "run")
    then, run = pd.read_csv(folder / "scores.csv"), tsad.open_run(folder)
    np.testing.assert_allclose(run.scores, then.score)
    assert run.flags.tolist() == (then.is_anomaly == 1).tolist() and run.flags[155]
    assert run.recording.time.text() == then.time.tolist()
    assert main(["rerank", str(folder), "--sensitivity", "2", "--quiet"]) == 0
    assert tsad.open_run(folder).sensitivity == 2 and (folder / "report.html").exists()
