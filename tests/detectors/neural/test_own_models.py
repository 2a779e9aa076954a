import sys

import numpy as np
import pytest
from torch import nn

import tsad
from tsad.detectors.neural.base import NeuralDetector
from tsad.models.reconstructor import Reconstructor

WAVE = np.sin(np.arange(400) / 3)


class Narrow(nn.Module):
    def __init__(self, channels, window):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(window, 2), nn.Linear(2, window))

    def forward(self, x):
        return self.layers(x.mT).mT


@pytest.fixture(params=[Narrow, "tsad_test_networks.Narrow"])
def mine(request, monkeypatch):
    monkeypatch.setitem(sys.modules, "tsad_test_networks", sys.modules[__name__])
    monkeypatch.setattr("tsad.detectors.registry._REGISTERED", {})

    @tsad.register
    class Mine(NeuralDetector):
        name = "mine"
        network = request.param

        def _module_class(self):
            return Reconstructor

    return Mine(window=8, epochs=2)


def test_an_own_network_loads_again_whatever_network_the_file_names(mine, tmp_path, monkeypatch):
    (tmp_path / "named_by_a_file.py").write_text("raise SystemExit")
    monkeypatch.syspath_prepend(tmp_path)
    scores = mine.fit(WAVE).score(WAVE)
    mine.design_["network"] = "named_by_a_file.Net"
    mine.save(tmp_path / "m.tsad")
    assert np.array_equal(tsad.load(tmp_path / "m.tsad").score(WAVE), scores)
    with pytest.raises(tsad.InputError, match="register_network"):
        Reconstructor(**mine.design_)
