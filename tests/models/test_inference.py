import numpy as np
import pytest
import torch

from tsad.models import inference
from tsad.models.ensemble import AutoencoderEnsemble
from tsad.models.forecaster import Forecaster
from tsad.models.reconstructor import Reconstructor

SHARED = {"channels": 2, "window": 6, "options": {"hidden": [5]}}


@pytest.mark.parametrize("join", [np.mean, np.median])
def test_joining_windows_equals_a_loop_over_rows(join):
    values = np.random.default_rng(0).random((7, 4, 2))
    expected = [
        join([values[start, row - start] for start in range(7) if 0 <= row - start < 4], axis=0)
        for row in range(10)
    ]
    np.testing.assert_allclose(inference.by_row(torch.tensor(values), join is np.median), expected)


def test_a_forecast_is_compared_with_the_rows_right_after_its_window():
    module = Forecaster(horizon=2, network="mlp", **SHARED)
    x = torch.randn(20, 2)
    first, second = module(x[None, 4:10])[0, 0], module(x[None, 3:9])[0, 1]
    expected = ((first - x[10]).abs() + (second - x[10]).abs()) / 2
    np.testing.assert_allclose(module.errors(x.numpy())[10], expected.detach(), atol=1e-6)


@pytest.mark.parametrize(
    "module",
    [
        Reconstructor(network="fc_ae", **SHARED),
        Forecaster(horizon=3, network="mlp", **SHARED),
        AutoencoderEnsemble(members=2, hidden_rows=2, network="fc_ae", **SHARED),
    ],
)
def test_blocks_leave_no_seams(module, monkeypatch):
    getattr(module, "started", torch.tensor(0)).fill_(2)
    x = np.random.default_rng(0).normal(size=(145, 2))
    whole = module.errors(x)
    monkeypatch.setattr(inference, "_BLOCK_VALUES", 1)
    np.testing.assert_allclose(module.errors(x), whole, atol=1e-6)
