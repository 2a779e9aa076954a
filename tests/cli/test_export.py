import json

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.series import plant, wave
from tsad.cli.main import main

X = np.c_[1000 + 30 * wave(200, 25, channels=2), np.full(200, 4.0)]
QUICK = {"window": 8, "epochs": 1, "steps": 2}
NETWORKS = [
    *((name, {}) for name in ("lstm_ae", "cnn_lstm_ae", "tcn_ae", "gru", "cnn_lstm", "deepant")),
    *((name, {"members": 2}) for name in ("cae_ensemble", "rae_ensemble")),
    ("ae_ensemble", {"members": 3, "scoring": "squared"}),
    ("fc_ae", {"normalize": True, "point_error": "window", "batch_norm": True}),
    ("mlp", {"horizon": 3, "per_channel": True}),
    ("resnet", {"scoring": "gaussian"}),
    ("classifier", {"body": "recurrent"}),
]


@pytest.mark.parametrize(("method", "settings"), NETWORKS, ids=str)
def test_onnxruntime_gives_the_detectors_answers_on_raw_rows(method, settings, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    detector = tsad.create(method, **QUICK | settings).fit(X)
    detector.save(tmp_path / "m.tsad")
    assert main(["export", str(tmp_path / "m.tsad"), "--onnx", str(tmp_path / "m.onnx"), "-q"]) == 0
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    x = plant(X[:131], "spike", 70)[0].astype(np.float32)
    x[90, 2] = 9
    *scores, errors = session.run(None, {"rows": x})
    np.testing.assert_allclose(errors, detector.errors(x), rtol=1e-3, atol=1e-4)
    assert len(scores) == (detector.scoring != "gaussian")
    for found in scores:
        np.testing.assert_allclose(found, detector.score(x), rtol=1e-3, atol=1e-4)
    about = session.get_modelmeta().custom_metadata_map
    assert float(about["threshold"]) == detector.threshold()
    assert json.loads(about["channels"]) == list(detector.channels_)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": X[:, 0]}).to_csv("a.csv", index=False)
    assert main(["detect", "a.csv", "--method", "spike", "--out", "run", "-q"]) == 0
    return tmp_path


def test_only_an_earlier_export_is_replaced(run, capsys):
    before = (run / "a.csv").read_bytes()
    for option in ("--model", "--labels", "--onnx"):
        assert main(["export", "run", option, "a.csv"]) == 2
        assert f"is not from {option}" in capsys.readouterr().err
    assert (run / "a.csv").read_bytes() == before
    for _ in range(2):
        assert main(["export", "run", "--model", "m.tsad", "--labels", "marks.csv", "-q"]) == 0
    for words, message in [
        (["run", "--model", "m.onnx"], "use --onnx"),
        (["run", "--onnx", "m.onnx"], "no ONNX form"),
        (["run", "--model", "x", "--labels", "x"], "a file of its own"),
        (["m.tsad", "--model", "m.tsad"], "replace the input"),
        (["m.tsad", "--labels", "x"], "only a run folder"),
    ]:
        assert main(["export", *words]) == 2 and message in capsys.readouterr().err


def test_a_training_folder_exports_its_model(run):
    pytest.importorskip("onnxruntime")
    assert main(["train", "--method=mlp", "--data.path=a.csv", "--set=epochs=1", "-o=t", "-q"]) == 0
    for _ in range(2):
        assert main(["export", "t", "--model", "m.tsad", "--onnx", "m.onnx", "-q"]) == 0
    assert np.array_equal(*(tsad.load(path).score("a.csv") for path in ("m.tsad", "t/model.ckpt")))
