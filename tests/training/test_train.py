"""``tsad train``: resuming, budgets, seeds, and parts from outside the tree."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import tsad
from tests import own_parts
from tests.series import plant, wave
from tsad.cli.main import main
from tsad.models.networks import NETWORKS
from tsad.models.watch import watching

X = 5 + 3 * wave(300, 25)
QUICK = {"window": 8, "epochs": 2, "steps": 3}
TINY_CAE = {"window": 8, "steps": 1, "width": 4, "layers": 1, "members": 3}
TINY_TSAP = {"anomaly_type": "mean_shift", "window": 32, "warmup_epochs": 1, "epochs": 1}
TINY_TSAP |= {"iterations": 2, "inner_steps": 1, "starts": 1, "batch_size": 8, "validation_size": 8}
INSTANT = "--budget=1e-9"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tsad.detectors.registry._REGISTERED", {})
    monkeypatch.setattr("tsad.training.train._Run._show", lambda *_: None)  # Drawing is slow.
    for name, x in {"a": X, "shifted": X + 100, "reversed": np.r_[X[254::-1], X[255:]]}.items():
        pd.DataFrame({"x": x}).to_csv(f"{name}.csv", index=False)


def train(method, settings, *words, **sections):
    config = {"method": method, "settings": settings, "data": {"path": "a.csv"}} | sections
    Path("c.yaml").write_text(yaml.safe_dump({k: v for k, v in config.items() if v is not None}))
    return main(["train", "--config", "c.yaml", "--out", "r", "--quiet", *words])


def saved(path="r/model.ckpt"):
    return torch.load(path, weights_only=True)


def test_a_checkpoint_resumes_only_its_own_run(capsys):
    assert train("tsap", TINY_TSAP) == train("mlp", QUICK, "--out=m") == 0
    tsad.create("mlp", **QUICK).fit(X).save("fitted.ckpt")
    before = Path("r/model.ckpt").read_bytes()
    for method, settings, words, message in [
        ("tsap", TINY_TSAP | {"anomaly_type": "trend"}, [], "anomaly_type mean_shift, not trend"),
        ("tsap", TINY_TSAP | {"window": 48}, [], "window 32, not 48"),
        ("tsap", TINY_TSAP, ["--data.path=shifted.csv"], "other data"),
        ("tsap", TINY_TSAP, ["--data.path=reversed.csv"], "other data"),
        ("tsap", TINY_TSAP, ["--out=m"], "another kind"),
        ("mlp", QUICK, [], "another kind"),
        ("mlp", QUICK, ["--out=m", "--data.path=shifted.csv"], "other data"),
        ("mlp", QUICK, ["--out=m", "--data.path=reversed.csv"], "other data"),
        ("mlp", QUICK, ["--out=n", "--ckpt_path=fitted.ckpt"], ".tsad model file"),
    ]:
        assert train(method, settings, "--resume", *words) == 2
        assert message in capsys.readouterr().err
    assert Path("r/model.ckpt").read_bytes() == before


@pytest.mark.parametrize(
    ("method", "settings", "steps"),
    [
        ("mlp", QUICK | {"steps": 2}, 4),
        ("cae_ensemble", TINY_CAE | {"epochs": 1, "steps": 2, "members": 2}, 4),
        ("tsap", TINY_TSAP, 4),
    ],
)
def test_each_budget_advances_and_a_cut_epoch_does_not_count(method, settings, steps, caplog):
    for step in range(1, steps + 1):
        caplog.clear()
        assert train(method, settings, INSTANT, "--resume") == 0
        assert saved()["global_step"] == step
        assert ("stopped early" in caplog.text) == (step < steps)
        assert ("not tuned" in caplog.text) == (method == "tsap" and step < steps)
    assert train(method, settings, "--resume") == 0 and saved()["global_step"] == steps


@pytest.mark.parametrize(("method", "settings"), [("mlp", QUICK), ("tsap", TINY_TSAP)])
def test_a_run_cut_by_its_budget_finishes_its_plan_when_resumed(method, settings):
    assert train(method, settings, INSTANT) == train(method, settings, "--resume") == 0
    assert saved()["progress"]["epochs"] == 2


@pytest.mark.parametrize(("most", "members"), [(2, [1, 2, 3]), (7, [1, 1, 1, 2, 2, 3, 3])])
def test_max_epochs_is_shared_among_all_members(most, members, caplog):
    epochs = []
    with watching(epochs.append):
        assert train("cae_ensemble", TINY_CAE, f"--trainer.max_epochs={most}") == 0
    assert [epoch.metrics["member"] for epoch in epochs] == members
    assert ("needs an epoch" in caplog.text) == (most < 3)


def test_a_checkpoint_holds_only_the_members_trained_so_far():
    assert train("cae_ensemble", TINY_CAE, INSTANT) == 0
    names = [name for name in saved()["state_dict"] if name.startswith("members.")]
    assert {name.split(".")[1] for name in names} == {"0"}
    assert np.isfinite(tsad.load("r/model.ckpt").score(X)).all()


def test_checkpoints_can_be_spaced():
    blow_up = "--trainer.callbacks+={class_path: tests.trainers.BlowUp, init_args: {epoch: 3}}"
    assert train("mlp", QUICK | {"epochs": 9}, "--checkpoint_every=2", blow_up) == 2
    assert saved()["progress"]["epochs"] == 2


def test_pretraining_is_timed_logged_and_resumed(capsys):
    settings = TINY_TSAP | {"augmenter": "learned", "augmenter_steps": 3, "augmenter_width": 2}
    ddp = "--trainer.devices=2", "--trainer.accelerator=cpu"
    assert train("tsap", settings, *ddp) == 2 and "one device" in capsys.readouterr().err
    for step in (1, 2):
        assert train("tsap", settings, INSTANT, "--resume") == 2
        assert f"after {step} of the augmenter's 3 steps" in capsys.readouterr().err
    assert train("tsap", settings, "--resume") == train("tsap", settings, "--resume") == 0
    assert saved("r/stages/augmenter.ckpt")["global_step"] == 3
    assert "train_loss" in pd.read_csv("r/logs/augmenter/version_0/metrics.csv")
    found = tsad.load("r/model.ckpt")
    assert found.tuned_ is not None


def test_seeds_give_mean_and_spread_in_one_wandb_group_whose_ids_survive(monkeypatch, tmp_path):
    from tests.trainers import wandb_records

    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    x, labels = plant(X, "level", 100, 20)
    pd.DataFrame({"x": x, "is_anomaly": labels.astype(int)}).to_csv("test.csv", index=False)
    words = "--seeds", "0,5", "--wandb", "--data.test=test.csv"
    assert train("mlp", QUICK, *words) == 0
    summary = pd.read_csv("r/summary.csv", index_col="measure")
    models = [tsad.load(f"r/seed-{seed}/model.ckpt") for seed in (0, 5)]
    areas = [tsad.metrics.roc_auc(labels, model.score(x)) for model in models]
    assert areas[0] != areas[1]
    assert summary.loc["test_auroc"].tolist() == pytest.approx(
        [*areas, np.mean(areas), np.std(areas, ddof=1)]
    )
    runs = [record["run"] for record in wandb_records("r/seed-5")[1] if record["type"] == "run"]
    assert runs[0]["run_group"] == "r"

    assert train("mlp", QUICK, "--seeds=5", "--wandb", "--resume") == 0
    ids = {path.name.rsplit("-", 1)[1] for path in Path("r/seed-5/wandb").glob("offline-run-*")}
    assert ids == {runs[0]["run_id"]}
    assert json.loads(Path("r/seed-5/results.json").read_text())["val_loss"] == pytest.approx(
        summary.loc["val_loss", "seed-5"]
    )


def test_slurms_signal_saves_a_checkpoint_and_requeues_the_job(tmp_path, monkeypatch):
    (scontrol := tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" > requeued\n')
    scontrol.chmod(0o755)
    job = {"NTASKS": 1, "JOB_ID": 42, "JOB_NAME": "t", "PROCID": 0, "LOCALID": 0, "NODEID": 0}
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    warn = "--trainer.callbacks+={class_path: tests.trainers.SignalInEpoch, init_args: {epoch: 1}}"
    handlers = {number: signal.getsignal(number) for number in (signal.SIGUSR1, signal.SIGTERM)}
    try:
        with pytest.raises(SystemExit):
            train("mlp", QUICK, "--resume", warn)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert Path("requeued").read_text() == "requeue 42\n"
    assert saved("r/hpc_ckpt_1.ckpt")["global_step"] > saved()["global_step"]
    assert train("mlp", QUICK, "--resume") == 0 and saved()["progress"]["epochs"] == 2
    script = Path(__file__).parents[2] / "scripts" / "train_slurm.sh"
    assert "#SBATCH --signal=SIGUSR1@" in script.read_text()


def test_a_users_detector_trains_by_class_path_and_then_by_name():
    assert train("tests.own_parts.MyMlp", QUICK) == train("my_mlp", QUICK, "--out=again") == 0
    assert type(tsad.load("again/model.ckpt")) is own_parts.MyMlp


def test_a_config_can_replace_every_part_but_loading_imports_none(monkeypatch):
    own_parts.seen.clear()
    parts = {
        "network": {"class_path": "tests.own_parts.Narrow", "init_args": {"code": 3}},
        "model": {"class_path": "tests.own_parts.LastRow", "init_args": {"power": 2}},
        "optimizer": {"class_path": "torch.optim.SGD", "init_args": {"lr": "1e-1"}},
        "lr_scheduler": {"class_path": "StepLR", "init_args": {"step_size": 1, "gamma": 0.5}},
        "data": {
            "path": "a.csv",
            "loader": {"class_path": "tests.own_parts.Loader", "init_args": {"batch_size": 50}},
        },
    }
    assert train(None, QUICK, **parts) == 0
    assert (
        main(["train", "-q", "-c", "r/config.yaml", "-o", "r", "--resume", "--set=epochs=3"]) == 0
    )
    (group,) = saved()["optimizer_states"][0]["param_groups"]
    assert group["lr"] == pytest.approx(0.1 / 8) and "momentum" in group
    assert set(own_parts.seen) == {50}
    scores = tsad.load("r/model.ckpt").score(X)

    for name in ("Narrow", "LastRow"):
        monkeypatch.delitem(NETWORKS, f"tests.own_parts.{name}")
    with pytest.raises(tsad.InputError, match="TSAD_PLUGINS"):
        tsad.load("r/model.ckpt").score(X)
    monkeypatch.setenv("TSAD_PLUGINS", "tests.own_parts")
    model = tsad.load("r/model.ckpt")
    assert (model.module.power, model.module.network.layers[0].out_features) == (2, 3)
    np.testing.assert_array_equal(model.score(X), scores)


def test_a_users_data_module_trains_an_ensemble():
    own_parts.seen.clear()
    data = {"path": "a.csv", "class_path": "tests.own_parts.Waves", "init_args": {"window": 8}}
    assert train("cae_ensemble", TINY_CAE | {"epochs": 1, "members": 2}, data=data) == 0
    model = tsad.load("r/model.ckpt")
    assert set(own_parts.seen) == {7} and np.median(model.score(X)) < 1


def test_mapped_files_train_with_workers_and_a_scaler_each():
    np.save("a.npy", X)
    np.save("b.npy", 1000 * X)
    data = {"path": ["a.npy", "b.npy"], "scale_each": True}
    assert train("mlp", QUICK, data=data) == 0
    assert train("mlp", QUICK, "--out=m", data=data | {"mmap": True, "workers": 1}) == 0
    read, mapped = (tsad.load(f"{out}/model.ckpt").score(X) for out in "rm")
    np.testing.assert_allclose(mapped, read, atol=1e-4)


@pytest.mark.parametrize(
    ("method", "words", "message"),
    [
        ("mlp", ["--seeds=1,1"], "different whole numbers"),
        ("mlp", ["--network=no.such.Net"], "Cannot import no.such.Net"),
        ("mlp", ["--network=tests.own_parts.Loader"], "Cannot make"),
        ("mlp", ["--module=tests.own_parts.Narrow"], "must subclass"),
        ("mlp", ["--compile=abacus"], "no backend"),
        ("mlp", ["--data.mmap=true"], "Cannot map a.csv"),
        ("mlp", ["--data.test=a.csv"], "must label"),
        ("tsap", ["--optimizer=SGD"], "does not take optimizer"),
    ],
)
def test_a_wrong_part_is_refused(method, words, message, capsys):
    assert train(method, {}, *words) == 2 and message in capsys.readouterr().err
