from importlib import resources
from pathlib import Path

import pytest
import yaml

import tsad
from tsad.detectors.registry import describe
from tsad.training.config import TrainingCli

CONFIGS = Path(str(resources.files("tsad.configs")))
NEURAL = [
    name for name in tsad.methods() if describe(name)["family"] == "neural" and name != "tsap"
]


@pytest.mark.parametrize("method", NEURAL)
def test_each_network_has_a_config_that_spells_out_its_defaults(method):
    config = yaml.safe_load((CONFIGS / f"{method}.yaml").read_text())
    detector = tsad.create(config["method"], **config["model"])
    assert detector.name == method and detector.settings == tsad.create(method).settings


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("paper/*.yaml")), ids=lambda path: path.stem)
def test_paper_sized_configs_are_valid(path):
    config = yaml.safe_load(path.read_text())
    settings = tsad.create(config["method"], **config["model"]).settings
    assert settings.get("steps") != "auto"


def test_what_tune_writes_is_a_config_that_arguments_override(tmp_path):
    (best := tmp_path / "best.yaml").write_text("method: gru\nsettings: {width: 9, layers: 3}")
    detector = TrainingCli(["--model.layers=2", "--config", str(best)]).request.detector
    assert (detector.name, detector.width, detector.layers) == ("gru", 9, 2)


def test_arguments_win_over_a_config_that_comes_after_them():
    request = TrainingCli(["--set", "epochs=3", "--data.path=a.csv", "--config", "mlp"]).request
    assert (request.detector.epochs, request.paths) == (3, ["a.csv"])


def test_the_sweep_makes_a_valid_command():
    sweep = yaml.safe_load((CONFIGS / "wandb/sweep.yaml").read_text())
    values = {
        name: about.get("min") or about["values"][-1] for name, about in sweep["parameters"].items()
    }
    arguments = [*sweep["command"][2:-1], *(f"--{name}={value}" for name, value in values.items())]
    request = TrainingCli(arguments).request
    assert request.wandb
    for name, value in values.items():
        assert request.detector.settings[name.removeprefix("model.")] == value
