import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import tsad
from tests.series import plant, wave
from tsad.cli.main import main
from tsad.datasets.simulator import simulate
from tsad.ensembles.zero_shot.examples import SimulatedSupply, example_of, input_table
from tsad.ensembles.zero_shot.inputs import COLUMNS
from tsad.ensembles.zero_shot.network import SHIPPED, PretrainedNetwork
from tsad.ensembles.zero_shot.training import new_module
from tsad.io.reader import read
from tsad.metrics import pr_auc
from tsad.models.zero_shot import ZeroShotModule

TINY = ["--model.steps=3", "--model.series=3", "--model.fresh=1", "--model.window=64", "--quiet"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def train(*words, config="zero_shot"):
    return main(["train", "--config", config, *words])


def test_the_arrays_score_as_the_lightning_module_does():
    network = PretrainedNetwork.load()
    table = np.random.default_rng(0).normal(size=(20_000, len(COLUMNS))).astype(np.float32)
    module = new_module(tsad.create("zero_shot"), network).eval()
    for rows in (table, table[:5]):
        with torch.no_grad():
            wanted = module(torch.tensor(rows[None]))[0]
        np.testing.assert_allclose(network(rows), wanted, atol=1e-4)
    assert np.abs(network(table) - table[:, 0]).max() > 0.01 and SHIPPED.stat().st_size < 5e6


def test_it_ranks_unseen_simulated_faults_better_than_the_sum_that_it_corrects():
    network, gains = PretrainedNetwork.load(), []
    for number in range(24):
        series = simulate(number, 77, rows=1600, clean_share=0)
        table = input_table(series.recording(), series.train_rows)
        gains.append(pr_auc(series.labels, network(table)) - pr_auc(series.labels, table[:, 0]))
    assert np.mean(gains) > 0


@pytest.mark.parametrize("channels", [1, 3, 20])
def test_it_takes_any_number_of_channels(channels):
    x = wave(1500, channels=channels).reshape(1500, -1)
    x[700:730, -1] += 3
    result = tsad.detect(x, "zero_shot")
    assert 690 < result.members["zero_shot"].argmax() < 740 and result.flags[705:725].all()


def test_scoring_imports_no_torch():
    code = "import sys, numpy, tsad; tsad.detect(numpy.arange(99.) % 7, 'zero_shot')"
    subprocess.run([sys.executable, "-c", f"{code}; sys.exit('torch' in sys.modules)"], check=True)


def test_pretraining_resumes_exactly_and_its_weights_go_everywhere():
    words = [*TINY, "--model.epochs=2", "--model.cache=cache"]
    assert train(*words, "--out=whole") == train(*words, "--out=cut", "--trainer.max_steps=3") == 0
    half = PretrainedNetwork.load("cut/model.ckpt")
    assert train(*words, "--out=cut", "--resume") == 0
    whole, resumed = (PretrainedNetwork.load(f"{run}/model.ckpt") for run in ("whole", "cut"))
    last = [torch.load(f"{run}/model.ckpt")["optimizer_states"][0] for run in ("whole", "cut")]
    torch.testing.assert_close(last[0]["state"], last[1]["state"])
    for name, array in whole.weights.items():
        np.testing.assert_array_equal(array, resumed.weights[name])
    assert half.weights["exit.weight"].any()
    ZeroShotModule.load_from_checkpoint("whole/model.ckpt", weights_only=True)

    x = plant(wave(600), "level", 300)[0]
    assert main(["export", "whole", "--model", "own.tsad", "--quiet"]) == 0
    own, exported, shipped = (
        tsad.detect(x, "zero_shot", weights=path).scores
        for path in ("whole/model.ckpt", "own.tsad", None)
    )
    assert np.array_equal(own, exported) and not np.allclose(own, shipped)
    tsad.create("zero_shot", weights="own.tsad").fit(x).save("fitted.tsad")
    Path("own.tsad").unlink()
    assert np.isfinite(tsad.load("fitted.tsad").score(x)).all()


def test_processes_share_no_series_and_epochs_bring_new_ones(monkeypatch):
    monkeypatch.setattr(SimulatedSupply, "_arrays", lambda _, number: (number, None))
    supply, rng = SimulatedSupply(0, size=10, fresh=10), np.random.default_rng(0)
    first, second, later = (
        {supply(rng, epoch, rank, 2).table for _ in range(60)}
        for epoch, rank in ((0, 0), (0, 1), (2, 0))
    )
    assert len(first) > 4 and not first & second and not first & later


def dips_and_larger_spikes(seed):
    x, labels = np.random.default_rng(seed).normal(size=1200), np.zeros(1200, dtype=int)
    for start in (200, 570, 1080):
        x[start // 2 : start // 2 + 10] += 9
        x[start : start + 10] -= 5
        labels[start : start + 10] = 1
    return x, labels


def test_fine_tuning_teaches_which_anomalies_matter():
    x, labels = dips_and_larger_spikes(0)
    pd.DataFrame({"x": x, "is_anomaly": labels}).to_csv("a.csv", index=False)
    words = "--data.path=a.csv", "--out=r", "--model.epochs=2", "--model.window=256", "--quiet"
    assert train(*words, config="zero_shot_finetune") == 0
    x, labels = dips_and_larger_spikes(1)
    before, after = (
        pr_auc(labels, tsad.detect(x, "zero_shot", weights=path).scores)
        for path in (None, "r/model.ckpt")
    )
    assert before < 0.6 and after > before + 0.2


def test_marks_are_labels_and_unreviewed_events_are_unknown():
    result = tsad.detect(dips_and_larger_spikes(0)[0]).label(200, 209).label(100, 109, real=False)
    labels = example_of(result).labels
    assert labels[[205, 105, 290, 50]].tolist() == [1, 0, -1, 0]
    assert train(*TINY, "--model.epochs=1", f"--data.path={result.save('run')}", "--out=r") == 0


def test_wrong_weights_and_unlabelled_data_are_refused():
    tsad.create("hbos").fit(wave(100)).save("other.tsad")
    for path in ("other.tsad", "missing.ckpt"):
        with pytest.raises(tsad.InputError, match=path):
            tsad.detect(wave(100), "zero_shot", weights=path)
    with pytest.raises(tsad.InputError, match="no labels"):
        example_of(read(wave(100)))
