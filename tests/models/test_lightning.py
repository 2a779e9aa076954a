"""What a Lightning user expects of the modules, and what can be told about GPUs without one."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.plugins import MixedPrecision
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils.data import DataLoader, TensorDataset

import tsad
from tests.own_parts import Narrow
from tests.sequences import sequences, spoiled
from tests.series import plant, wave
from tsad.models.components import training_with
from tsad.models.data import Batch, WindowData
from tsad.models.mapped import MappedWindowData
from tsad.models.reconstructor import Reconstructor
from tsad.models.switch import SwitchClassifier
from tsad.models.training import Session
from tsad.models.watch import watching

pytestmark = pytest.mark.filterwarnings("ignore:.*(LeafSpec|many workers|val_dataloader)")

X = 5 + 3 * wave(200, 25, channels=2)
QUICK = {"window": 8, "epochs": 2, "steps": 2}
KINDS = {
    "fc_ae": QUICK,
    "mlp": QUICK,
    "classifier": QUICK,
    "cae_ensemble": QUICK | {"members": 2, "pooling": 1, "width": 4},
}
TSAP = {"window": 32, "warmup_epochs": 1, "epochs": 1, "iterations": 1, "inner_steps": 2}
TSAP |= {"starts": 1, "batch_size": 16, "validation_size": 8}


def trainer(**options):
    quiet = {"enable_checkpointing": False, "enable_progress_bar": False, "logger": False}
    return Trainer(accelerator="cpu", enable_model_summary=False, **quiet | options)


def fit_with(method, settings, x=X, **options):
    session = Session(options)
    with session.open():
        return tsad.create(method, **settings).fit(x), session.trainer


@pytest.mark.parametrize("method", KINDS)
def test_predict_gives_the_detectors_scores_and_test_its_measures(method, monkeypatch):
    detector = tsad.create(method, **KINDS[method]).fit(X)
    monkeypatch.setattr("tsad.models.inference._BLOCK_VALUES", 1)
    x, labels = plant(X, "level", 100, 20)
    table = pd.DataFrame(x).add_prefix("ch").assign(is_anomaly=labels)
    module, scores = detector.module, detector.score(x)
    data = WindowData(table, module.span)
    blocks = trainer().predict(module, data)
    assert len(blocks) > 1
    np.testing.assert_allclose(torch.cat(blocks), scores, rtol=1e-4)
    (measures,) = trainer().test(module, data, verbose=False)
    assert measures["test_auroc"] == pytest.approx(tsad.metrics.roc_auc(labels, scores), abs=1e-3)
    assert set(trainer().test(module, WindowData(x, module.span), verbose=False)[0]) == {
        "test_score"
    }

    windows = torch.tensor(x).unfold(0, module.span, 8).mT
    assert torch.cat(trainer().predict(module, DataLoader(windows, 9))).shape == (len(windows),)


def test_tsap_and_the_switch_can_be_tested():
    session, (x, labels) = Session({}), spoiled(40, "mean_shift", 3)
    with session.open():
        detector = tsad.create("tsap", **TSAP).fit_sequences(sequences(24), x)
    module, scores = session.trainer.lightning_module, detector.score_sequences(x)
    np.testing.assert_allclose(
        trainer().predict(module)[0] - detector.typical_[0], scores, atol=1e-4
    )
    loader = DataLoader(TensorDataset(module.unlabeled, torch.tensor(labels)), 16)
    area = trainer().test(module, loader, verbose=False)[0]["test_auroc"]
    assert area == pytest.approx(tsad.metrics.roc_auc(labels, scores), abs=0.01)

    switch, classes = SwitchClassifier(3, 2), torch.arange(9) % 2
    loader = DataLoader(TensorDataset(torch.randn(9, 3), classes), 9)
    right = (trainer().predict(switch, loader)[0].argmax(1) == classes).float().mean()
    assert trainer().test(switch, loader, verbose=False)[0]["test_accuracy"] == pytest.approx(right)


def test_an_own_network_loader_and_optimiser_work_under_an_own_trainer(tmp_path):
    windows = torch.tensor(wave(200, 25)).unfold(0, 8, 1)
    module = Reconstructor(
        network=Narrow, channels=1, window=8, epochs=8, optimizer=partial(torch.optim.Adam, lr=0.05)
    )
    fitting = trainer(max_epochs=8)
    fitting.fit(module, DataLoader(windows, 16, shuffle=True), DataLoader(windows, 64))
    assert fitting.callback_metrics["val_loss"] < 0.05
    assert fitting.optimizers[0].param_groups[0]["lr"] == 0.05
    fitting.save_checkpoint(tmp_path / "own.ckpt")
    loaded = Reconstructor.load_from_checkpoint(tmp_path / "own.ckpt", weights_only=True)
    np.testing.assert_array_equal(loaded.errors(X[:, :1]), module.errors(X[:, :1]))
    with pytest.raises(tsad.InputError, match=r"\(windows, 8, 1\)"):
        trainer().predict(module, DataLoader(windows[:, :5], 4))


def test_each_member_gets_a_fresh_scheduler():
    rates = []

    class Rates(Callback):
        def on_train_batch_start(self, trainer, *_):
            rates.append(trainer.optimizers[0].param_groups[0]["lr"])

    with training_with(lr_scheduler=partial(torch.optim.lr_scheduler.ExponentialLR, gamma=0.5)):
        fit_with("ae_ensemble", QUICK | {"members": 2, "steps": 1}, callbacks=[Rates()])
    assert rates == [0.01, 0.005] * 2


@pytest.mark.parametrize(("method", "more"), [("fc_ae", {}), ("ae_ensemble", {"members": 1})])
def test_the_best_epoch_is_kept(method, more):
    noise, epochs = np.random.default_rng(0).normal(size=120), []
    settings = {"window": 8, "epochs": 200, "steps": 4, "patience": 3} | more
    with watching(epochs.append):
        detector, fitted = fit_with(method, settings, noise)
    best = min(epoch.loss for epoch in epochs)
    windows = fitted.datamodule.sample(1000)
    assert epochs[-1].loss > 1.001 * best
    assert (detector.module(windows) - windows).square().mean().item() == pytest.approx(best, 1e-4)


def test_an_ensemble_draws_new_windows_each_epoch_and_reports_the_coverage():
    numbers = []

    class Numbers(Callback):
        def on_train_batch_start(self, trainer, module, batch, index):
            numbers.extend(batch.numbers.tolist())
            if module.member:
                direct = module._consensus(batch.windows)
                torch.testing.assert_close(module._consensus_for(batch), direct)

    settings = KINDS["cae_ensemble"] | {"members": 3, "later_epochs": 2}
    detector, fitted = fit_with("cae_ensemble", settings, wave(500), callbacks=[Numbers()])
    seen = len(set(numbers)) / len(fitted.datamodule.starts)
    assert len(set(numbers)) > 4 * 32
    assert detector.insight_.inferred["coverage"] == pytest.approx(seen, abs=0.04)


def test_a_mapped_file_far_larger_than_the_memory_in_use_is_served(tmp_path):
    import tracemalloc

    huge = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (200_000_000, 2))
    huge[-10:] = 1  # The rest of the file is a hole, and takes no room on the disk.
    tracemalloc.start()
    data = MappedWindowData(tmp_path, 8, scaling="none", steps=3, batch_size=4)
    batches = list(data.train_dataloader())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6 and len(data.starts) == 170_000_000 - 7
    assert batches[0].windows.shape == (4, 8, 2) and data.stretch().windows[-1].all()


def test_a_compiled_network_learns_the_same_and_saves_the_same_names():
    graphs = []
    torch._dynamo.register_backend(lambda graph, _: graphs.append(graph) or graph, name="noting")
    with training_with(compile="noting"):
        compiled = tsad.create("mlp", **QUICK).fit(X)
    plain = tsad.create("mlp", **QUICK).fit(X)
    assert graphs and compiled.weights_.keys() == plain.weights_.keys()
    np.testing.assert_allclose(compiled.score(X), plain.score(X), rtol=1e-4)


def half_precision():
    return MixedPrecision("16-mixed", "cpu", torch.amp.GradScaler("cpu", init_scale=256))


@pytest.mark.parametrize("method", KINDS)
def test_fp16_with_a_scaler_learns_what_fp32_does(method):
    half, fitted = fit_with(method, KINDS[method], plugins=[half_precision()])
    full = tsad.create(method, **KINDS[method]).fit(X)
    assert fitted.precision_plugin.scaler._get_growth_tracker() == fitted.global_step
    assert np.mean(np.abs(half.score(X) - full.score(X))) < 0.1 * full.score(X).mean()


def test_tsap_takes_bf16_and_refuses_fp16():
    assert fit_with("tsap", TSAP, precision="bf16-mixed")[0].tuned_
    with pytest.raises(tsad.InputError, match="use bf16-mixed"):
        fit_with("tsap", TSAP, plugins=[half_precision()])


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        self.names.add(function.overloadpacket.__name__)
        return function(*args, **kwargs or {})


@pytest.mark.parametrize("method", KINDS)
def test_deterministic_mode_meets_no_operation_that_cuda_refuses(method, monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", "")  # Lightning sets it.
    with Operations() as used:
        detector, _ = fit_with(method, KINDS[method], deterministic=True)
    assert not torch.are_deterministic_algorithms_enabled(), "The mode outlived the fit."
    assert "addmm" in used.names and not used.names & {"median", "nanmedian", "kthvalue", "cumsum"}
    np.testing.assert_array_equal(detector.score(X), fit_with(method, KINDS[method])[0].score(X))


# The meta device has no values, so whatever would wait for a GPU's fails on it.


@pytest.mark.parametrize("method", KINDS)
def test_a_training_step_reads_nothing_back_from_the_device(method):
    _, fitted = fit_with(method, KINDS[method])
    module, meta = fitted.lightning_module.to("meta").train(), torch.device("meta")
    batch = module.transfer_batch_to_device(next(iter(module.data.train_dataloader())), meta, 0)
    assert isinstance(batch, Batch) and batch.windows.is_meta
    module.on_train_batch_start(batch, 0)
    loss = module.training_step(batch, 0)
    loss.backward()
    assert loss.is_meta


def test_a_tuning_step_reads_nothing_back_from_the_device():
    module = fit_with("tsap", TSAP)[1].lightning_module.to("meta")
    for pool in module.pools:
        pool.described, pool.ranked = pool.described.to("meta"), pool.ranked.to("meta")
    steps = {weight: {"step": torch.ones((), device="meta")} for weight in module.parameters()}
    adam = SimpleNamespace(state=steps, param_groups=[{"lr": 0.1}])
    weights, _ = module.unroll([module.draw(0.25)], adam)
    losses = module.validation_losses(weights, module.compare(module.starts.alive, 2))
    assert torch.autograd.grad(losses.sum(), module.starts.coordinates)[0].is_meta
