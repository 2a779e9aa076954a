import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import tsad
from tests.series import wave
from tests.trainers import wandb_records
from tsad.cli.main import main
from tsad.models.ensemble import AutoencoderEnsemble
from tsad.models.forecaster import Forecaster
from tsad.models.watch import watching
from tsad.training.config import TrainingCli

ROOT = Path(__file__).parents[2]
SMALL = {"members": 4, "width": 8, "layers": 1, "window": 8, "steps": 3, "dropout": 0.2}
SMALL |= {"epochs": 2, "later_epochs": 2}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "pump.csv"
    pd.DataFrame(5 + 3 * wave(300, 25, channels=2), columns=["flow", "heat"]).to_csv(
        path, index=False
    )
    return path


@pytest.fixture(scope="module")
def ensemble(data):
    """The arguments that train a small ensemble."""
    config = {"method": "cae_ensemble", "model": SMALL, "data": {"path": str(data)}}
    (path := data.with_name("small.yaml")).write_text(yaml.safe_dump(config))
    return ["train", "--config", str(path), "--quiet"]


@pytest.fixture(scope="module")
def unbroken(ensemble, tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    assert main([*ensemble, "--out", str(out)]) == 0
    return out / "model.ckpt"


def in_child(*arguments):
    command = [sys.executable, "-m", "tsad", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MASTER_ADDR": "127.0.0.1"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=1800)


def callback(name, **arguments):
    return f"--trainer.callbacks+={{class_path: tests.trainers.{name}, init_args: {arguments}}}"


def test_the_checkpoint_is_the_model_that_fit_gives(unbroken, data, tmp_path):
    fitted, loaded = tsad.create("cae_ensemble", **SMALL).fit(data), tsad.load(unbroken)
    np.testing.assert_array_equal(loaded.score(data), fitted.score(data))
    assert loaded.threshold() == fitted.threshold() and loaded.channels_ == ("flow", "heat")

    module = AutoencoderEnsemble.load_from_checkpoint(unbroken, weights_only=True)
    scaled = module.scaler.transform(pd.read_csv(data).to_numpy())
    np.testing.assert_allclose(module.errors(scaled), fitted.module.errors(scaled))

    assert main(["score", str(unbroken), str(data), "--out", str(tmp_path), "--quiet"]) == 0
    scores = pd.read_csv(tmp_path / "scores.csv")["score"]
    np.testing.assert_allclose(scores, fitted.score(data), rtol=1e-4)


def test_a_run_logs_to_csv_and_saves_a_config_that_repeats_it(unbroken):
    log = pd.read_csv(unbroken.parent / "logs/version_0/metrics.csv").groupby("epoch").max()
    assert log["member"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert log[["train_loss", "val_loss", "val_mae"]].notna().all(axis=None)
    assert (log["diversity"] > 0).tolist() == [False] * 2 + [True] * 6
    again = TrainingCli(["--config", str(unbroken.with_name("config.yaml"))]).request
    assert again.detector.settings == tsad.load(unbroken).settings and again.paths


def test_a_run_killed_inside_member_3_resumes_there_and_ends_the_same(
    ensemble, unbroken, data, tmp_path
):
    killed = in_child(*ensemble, "--out", tmp_path, callback("KillInMember", member=3))
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert killed.stdout.strip() == "False", "W&B was imported without --wandb"
    so_far = tsad.load(tmp_path / "model.ckpt")
    assert len(so_far.module.trained) == 3 and np.isfinite(so_far.score(data)).all()

    epochs = []
    with watching(epochs.append):
        assert main([*ensemble, "--out", str(tmp_path), "--resume"]) == 0
    assert [epoch.metrics["member"] for epoch in epochs] == [3, 4, 4]
    resumed = tsad.load(tmp_path / "model.ckpt")
    np.testing.assert_array_equal(resumed.score(data), tsad.load(unbroken).score(data))


def test_divergence_keeps_the_last_good_checkpoint(ensemble, unbroken, data, tmp_path, capsys):
    assert main([*ensemble, "--out", str(tmp_path), callback("BlowUp", epoch=1)]) == 2
    assert "diverged in epoch 2" in capsys.readouterr().err
    assert len(tsad.load(tmp_path / "model.ckpt").module.trained) == 1

    for _ in range(2):  # The second time, there is nothing left to do.
        assert main([*ensemble, "--out", str(tmp_path), "--resume"]) == 0
        resumed = tsad.load(tmp_path / "model.ckpt")
        np.testing.assert_array_equal(resumed.score(data), tsad.load(unbroken).score(data))


def test_two_processes_in_bf16_stay_in_step_across_members(ensemble, data, tmp_path):
    hardware = ["--config=hardware/ddp", "--trainer.accelerator=cpu", "--trainer.devices=2"]
    done = in_child(*ensemble, *hardware, "--out", tmp_path, callback("RecordRank"))
    assert done.returncode == 0, done.stderr
    first, second = (torch.load(tmp_path / f"rank{rank}.pt") for rank in (0, 1))
    assert first["dtypes"] == second["dtypes"] == ["torch.bfloat16"]
    assert not torch.isin(torch.cat(first["numbers"][:3]), torch.cat(second["numbers"][:3])).any()
    torch.testing.assert_close(first["state"], second["state"], rtol=0, atol=0)

    detector = tsad.load(tmp_path / "model.ckpt")
    *_, before, last = detector.module.trained
    for name, taken in detector.module.transfer.draw(last, 3).items():
        same = last.get_parameter(name) == before.get_parameter(name)
        assert same[taken].all() and same.all() == taken.all()
    assert np.isfinite(detector.score(data)).all()


def test_wandb_gets_config_curves_pictures_a_table_and_the_checkpoint(
    ensemble, tmp_path, monkeypatch
):
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert main([*ensemble, "--out", str(tmp_path), "--wandb", "--set", "members=2"]) == 0
    run, records = wandb_records(tmp_path)

    def of(kind):
        return [record[kind] for record in records if record["type"] == kind]

    assert of("run")[0]["config"]["update"]["model"]["members"] == 2
    history = pd.DataFrame(row["item"] for row in of("history"))
    log = pd.read_csv(tmp_path / "logs/version_0/metrics.csv")
    for name in ("train_loss", "val_loss", "diversity"):
        np.testing.assert_allclose(history[name].dropna(), log[name].dropna())
    media = {path.name.split("_")[0] for path in run.glob("files/media/*/*")}
    assert media == {"reconstruction", "scores", "results"}
    (model,) = (artifact for artifact in of("artifact") if artifact["type"] == "model")
    assert model["manifest"]["contents"][0]["path"] == "model.ckpt"


def test_arguments_override_a_shipped_config_and_max_epochs_stretches_it(data, tmp_path):
    arguments = ["--model.horizon", "3", "--set", "steps=1", "--trainer.max_epochs=12", "--seed=4"]
    reading = ["--data.path", str(data), "--columns", "heat", "--train-rows", "100"]
    assert main(["train", "--config", "mlp", *arguments, *reading, "-o", str(tmp_path), "-q"]) == 0
    detector = tsad.load(tmp_path / "model.ckpt")
    assert (detector.horizon, detector.steps, detector.epochs, detector.seed) == (3, 1, 12, 4)
    assert detector.channels_ == ("heat",)
    assert Forecaster.load_from_checkpoint(tmp_path / "model.ckpt", weights_only=True).span > 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "exists; add --resume"),
        (["--resume", "--model.width=9"], "checkpoint has options"),
        (["--resume", "--train-rows=200"], "other data"),
        (["--resume", "--trainer.accelerator=tpu"], "Cannot train with these"),
        (["--resume", "--data.path=absent.csv"], "absent.csv"),
        (["--budget=-1"], "seconds above 0"),
        (["--model.wdith=9"], "wdith"),
        (["--model.members=0"], "members must be"),
        (["--method=spike"], "trains no network"),
        (["--config=absent.yaml"], "no config absent.yaml"),
    ],
)
def test_a_refused_run_leaves_the_checkpoint_alone(ensemble, unbroken, capsys, arguments, message):
    before = unbroken.read_bytes()
    assert main([*ensemble, "--out", str(unbroken.parent), *arguments]) == 2
    error = capsys.readouterr().err
    assert message in error and len(error.splitlines()) == 1
    assert unbroken.read_bytes() == before


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_refuses_code_and_foreign_checkpoints(unbroken, tmp_path):
    good, path = torch.load(unbroken, weights_only=True), tmp_path / "other.ckpt"
    cases = {
        "more than tensors": good | {"extra": Trap(tmp_path / "ran")},
        "not a checkpoint": torch.zeros(3),
        "holds no detector": {"state_dict": {}},
        "other.ckpt is damaged": good | {"tsad": good["tsad"][:200]},
        "weights are damaged": good | {"state_dict": {"network": torch.zeros(1)}},
    }
    for message, content in cases.items():
        torch.save(content, path)
        with pytest.raises(tsad.InputError, match=message):
            tsad.load(path).score(wave(50, channels=2))
    assert not (tmp_path / "ran").exists()
