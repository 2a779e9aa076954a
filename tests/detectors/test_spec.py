from pathlib import Path

import pytest

import tsad
from tsad.detectors.spec import MethodSpec, find_config, read_config

CONFIGS = find_config("mlp").parent


def written(tmp_path, text, name="c.yaml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("section", ["model", "settings"])
def test_both_spellings_mean_the_same_and_training_sections_are_passed_over(tmp_path, section):
    text = f"method: mlp\n{section}: {{learning_rate: 1e-3}}\ntrainer: {{devices: 2}}\ndata: {{}}"
    assert MethodSpec.load(written(tmp_path, text)) == MethodSpec("mlp", {"learning_rate": 0.001})


def test_later_configs_win_and_the_given_method_over_all(tmp_path):
    spec = MethodSpec.load("lstm", "hardware/gpu", written(tmp_path, "settings: {epochs: 3}"))
    assert (spec.method, spec.settings["epochs"], spec.settings["batch_size"]) == ("lstm", 3, 32)
    assert MethodSpec.load("lstm", method="gru").create(seed=4).seed == 4


def test_a_folder_does_not_hide_a_shipped_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mlp").mkdir()
    assert find_config("mlp") == find_config("configs/mlp.yaml") == CONFIGS / "mlp.yaml"


def test_every_shipped_config_of_a_method_makes_its_detector():
    paths = [path for path in CONFIGS.rglob("*.yaml") if path.parent.name != "wandb"]
    named = [path for path in paths if "\nmethod:" in path.read_text()]
    assert len(named) > 40
    for path in named:
        assert MethodSpec.load(path).create().name == read_config(path)["method"]


@pytest.mark.parametrize(
    "text",
    ["[1]", "method: [a]", "settings: {}", "method: mlp\nmodel: 3", "method: mlp\nwindow: 3"],
)
def test_a_wrong_config_is_refused_by_name(tmp_path, text):
    with pytest.raises(tsad.InputError, match=r"c\.yaml"):
        MethodSpec.load(written(tmp_path, text))


def test_an_entry_may_have_its_settings_beside_the_method():
    entry = {"method": "mlp", "window": "8", "model": {"epochs": 2}}
    assert MethodSpec.parse(entry) == MethodSpec("mlp", {"window": 8, "epochs": 2})
    assert MethodSpec.parse(tsad.create("mlp", window=8)).settings["window"] == 8
