"""Fitting on one file and scoring another."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.series import plant, wave
from tsad.cli.main import main

NORMAL = pd.DataFrame(wave(600, 25, channels=2), columns=["flow", "head"])
NEW = pd.DataFrame(plant(wave(600, 25, channels=2, seed=1), "level", 300)[0], columns=list(NORMAL))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NORMAL.to_csv("normal.csv", index=False)
    NEW.to_csv("new.csv", index=False)
    assert main(["fit", "normal.csv", "--out", "model", "--method", "kmeans", "--quiet"]) == 0


def scored(*words):
    assert main(["score", "model", *words, "--out", "run", "--quiet"]) == 0
    return pd.read_csv("run/scores.csv")


def test_columns_are_matched_by_name(capsys):
    expected = tsad.load("model").score(NEW)
    NEW.assign(extra=7)[["extra", "head", "flow"]].rename(columns=str.upper).to_csv("other.csv")
    table = scored("other.csv")
    np.testing.assert_allclose(table.score, expected)
    assert table.is_anomaly[310:340].all()
    NEW[["flow"]].to_csv("short.csv")
    assert main(["score", "model", "short.csv", "--out", "run"]) == 2
    assert "needs the column 'head'" in capsys.readouterr().err


def test_sensitivity_needs_no_new_fit_and_one_row_can_be_scored():
    usual, eager = scored("new.csv"), scored("new.csv", "--sensitivity", "50")
    assert usual.score.equals(eager.score) and eager.is_anomaly.sum() > usual.is_anomaly.sum()
    NEW[:1].to_csv("one.csv", index=False)
    assert len(scored("one.csv")) == 1


def test_train_rows_are_all_that_is_learned():
    assert main(["fit", "new.csv", "-o", "model", "--method", "kmeans", "--train-rows", "250"]) == 0
    np.testing.assert_allclose(
        scored("new.csv").score, tsad.create("kmeans").fit(NEW[:250]).score(NEW)
    )


def test_groups_get_a_folder_each(tmp_path):
    pd.concat([NORMAL.assign(pump="a"), NEW.assign(pump="../b")]).to_csv("long.csv", index=False)
    assert main(["score", "model", "long.csv", "--group-by", "pump", "--out", "run"]) == 0
    events = {
        path.parent.name: json.loads(path.read_text())["events"]
        for path in tmp_path.glob("run/*/run.json")
    }
    assert events.keys() == {"a", "_b"} and events["_b"] > events["a"] == 0


def test_a_failed_fit_keeps_the_model_and_the_input(tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["fit", "normal.csv", "--out", "normal.csv"]) == 2
    assert main(["fit", "normal.csv", "--out", "model", "--train-rows", "5"]) == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_default_model_is_fitted_and_loaded_without_torch():
    script = (
        "import sys, tsad; tsad.create().fit('normal.csv').save('auto');"
        "tsad.load('auto').score('new.csv'); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
