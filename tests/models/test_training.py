import logging
import random
import signal

import numpy as np
import pytest
import torch

import tsad
from tests.series import wave
from tsad.models.watch import watching

QUICK = {"window": 8, "epochs": 3, "steps": 2}


def test_fitting_is_quiet_and_leaves_the_process_as_it_was(tmp_path, monkeypatch, capfd, recwarn):
    def state():
        legacy = np.random.get_state()[1].tolist()  # noqa: NPY002
        generators = torch.get_rng_state().tolist(), legacy, random.getstate()
        return generators, torch.get_num_threads(), signal.getsignal(signal.SIGTERM)

    monkeypatch.chdir(tmp_path)
    before = state()
    tsad.create("mlp", dropout=0.5, **QUICK).fit(wave(200)).score(wave(50))
    assert state() == before
    assert not list(tmp_path.iterdir()) and capfd.readouterr() == ("", "")
    assert not [str(warning.message) for warning in recwarn if "lightning" in warning.filename]


def test_watchers_and_the_log_get_each_epoch(caplog):
    epochs = []
    with watching(epochs.append), caplog.at_level(logging.DEBUG, "tsad"):
        tsad.create("ae_ensemble", members=2, **QUICK).fit(wave(200))
    assert [(epoch.index, epoch.total) for epoch in epochs] == [(index, 6) for index in range(6)]
    assert [epoch.metrics["member"] for epoch in epochs] == [1, 1, 1, 2, 2, 2]
    assert epochs[2].loss == epochs[2].metrics["val_loss"] < epochs[0].loss
    curves = [record.losses for record in caplog.records if hasattr(record, "losses")]
    assert [curve["validation"] for curve in curves] == [epoch.loss for epoch in epochs]


@pytest.mark.parametrize("stop", [LookupError, KeyboardInterrupt])
def test_a_watchers_exception_and_an_interrupt_reach_the_caller(stop):
    def watcher(epoch):
        raise stop

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(stop), watching(watcher):
        tsad.create("mlp", **QUICK).fit(wave(200))
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(("method", "networks"), [("mlp", 1), ("ae_ensemble", 2)])
def test_each_network_stops_early_when_validation_stops_improving(method, networks):
    noise, epochs = np.random.default_rng(0).normal(size=120), []
    members = {"members": networks} if networks > 1 else {}
    with watching(epochs.append):
        tsad.create(method, window=8, epochs=200, steps=4, patience=1, **members).fit(noise)
    assert 2 * networks <= len(epochs) < 50 * networks
    assert epochs[-1].metrics.get("member", 1) == networks
    before, last = (epoch.metrics.get("val_member_loss", epoch.loss) for epoch in epochs[-2:])
    assert last >= before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"learning_rate": 1e6}, "diverged in epoch 1"),
        ({"device": "cuda:99"}, "no device 'cuda:99'"),
        ({"device": "abacus"}, "no device 'abacus'"),
        ({"window": 150}, "window is 150"),
        ({"horizon": 500}, "needs 508"),
        ({"hidden": "4,wide"}, "whole numbers"),
    ],
)
def test_what_cannot_train_gets_a_clear_error(settings, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.create("mlp", **QUICK | settings).fit(wave(200))
