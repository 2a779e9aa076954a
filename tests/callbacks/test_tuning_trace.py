"""TSAP under ``tsad train``, where its trace reaches the loggers."""

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sequences import sequences, spoiled
from tests.trainers import wandb_records
from tsad.cli.main import main

SMALL = {"warmup_epochs": 1, "epochs": 3, "iterations": 2, "inner_steps": 2, "starts": 2}
NORMAL, UNLABELED = 10 * sequences(24), 10 * spoiled(24, "platform", 0.5)[0]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "physionet_a").mkdir()
    np.save("physionet_a/normal.npy", NORMAL)
    np.save("physionet_a/unlabeled.npy", UNLABELED)
    settings = [f"--model.{name}={value}" for name, value in SMALL.items()]
    return ["train", "--config", "tsap/cpu/physionet_a", "--out", "run", "--quiet", *settings]


def test_the_path_losses_and_embeddings_reach_csv_and_wandb(command, tmp_path, monkeypatch):
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert main([*command, "--wandb"]) == 0
    level = tsad.load("run/model.ckpt").tuned_["level"]

    path = pd.read_csv("run/logs/version_0/tuning.csv").groupby("epoch").first()
    assert list(path.index) == [0, 1, 2, 3] and path["level"][3] == pytest.approx(level)
    log = pd.read_csv("run/logs/version_0/metrics.csv")
    assert log[["train_loss", "alignment_loss", "tuned_level"]].notna().all(axis=None)
    assert "val_loss" not in log
    embeddings = pd.read_csv("run/logs/version_0/embeddings.csv")
    assert embeddings.groupby(["epoch", "set"])["z9"].std().gt(0).tolist() == [True] * 12

    run, records = wandb_records("run")
    history = pd.DataFrame(row["history"]["item"] for row in records if row["type"] == "history")
    np.testing.assert_allclose(history["tuned_level"].dropna(), path["level"])
    np.testing.assert_allclose(history["alignment_loss"].dropna(), path["loss"], rtol=1e-5)
    tables = {file.name.split("_")[0] for file in run.glob("files/media/table/*")}
    assert {"tuning", "embeddings"} <= tables


def test_a_resumed_run_ends_as_an_unbroken_fit_does(command):
    assert main([*command, "--trainer.max_epochs=2"]) == 0
    assert main([*command, "--resume"]) == 0
    resumed = tsad.load("run/model.ckpt")
    unbroken = tsad.create("tsap", anomaly_type="platform", **SMALL).fit_sequences(
        NORMAL, UNLABELED
    )
    assert resumed.trace_ == unbroken.trace_
    np.testing.assert_array_equal(resumed.score_sequences(NORMAL), unbroken.score_sequences(NORMAL))
