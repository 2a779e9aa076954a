import numpy as np
import pytest

import tsad
from tests.own_parts import Narrow
from tsad.detectors.neural.base import NeuralDetector
from tsad.models.reconstructor import Reconstructor

WAVE = np.sin(np.arange(400) / 3)


@pytest.fixture(params=[Narrow, "tests.own_parts.Narrow"])
def mine(request, monkeypatch):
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
