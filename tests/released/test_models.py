"""Models and checkpoints that a release wrote still open, and give the answers that they gave.

These tests keep to names that were released.
"""

from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
import torch

import tsad
from tests.released.stored import (
    FIXTURES,
    TOLERANCE,
    assert_close,
    assert_holds,
    named,
    release_of,
    stored,
)

read_table = cache(pd.read_csv)


def entries(*patterns):
    """The folder and the key of each entry in some JSON files."""
    return [(str(Path(name).parent), key) for name in named(*patterns) for key in stored(name)]


@pytest.mark.parametrize("name", named("model.tsad"))
def test_the_default_model_scores_as_it_did(name):
    model, new = tsad.load(FIXTURES / name), release_of(name) / "new.csv"
    assert_close(model.score(new), pd.read_csv(release_of(name) / "model_scores.csv").score)
    assert model.channels_ == ("flow", "pressure")
    assert model.flag(new)[150:160].all() and not model.flag(new)[:80].any()


@pytest.mark.parametrize("name", named("surface.json"))
def test_every_released_method_has_a_model_file(name):
    models = stored(release_of(name) / "models" / "models.json")
    assert {about["method"] for about in models.values()} == set(stored(name)["methods"])


@pytest.mark.parametrize(("folder", "name"), entries("*/models.json", "*/*/models.json"))
def test_a_model_opens_whole_and_scores_as_it_did(folder, name, tmp_path):
    about, own = stored(f"{folder}/models.json")[name], FIXTURES / folder / "new.csv"
    new = own if own.exists() else release_of(folder) / "new.csv"
    then = read_table(FIXTURES / folder / "model_scores.csv")[name].to_numpy()
    model = tsad.load(FIXTURES / folder / name)

    assert (model.name, list(model.channels_)) == (about["method"], about["channels"])
    assert_holds(model.settings, about["settings"])
    assert [key for key in about["attributes"] if not hasattr(model, key)] == []
    assert model.threshold() == pytest.approx(about["threshold"])
    scores = model.score(new)
    assert_close(scores, then)
    flagged = np.isin(np.arange(len(then)), list(map(int, about["flagged"].split())))
    clear = np.abs(then - about["threshold"]) > TOLERANCE * np.ptp(then)
    np.testing.assert_array_equal(model.flag(new)[clear], flagged[clear])

    model.save(tmp_path / "again")
    np.testing.assert_array_equal(tsad.load(tmp_path / "again").score(new), scores)


@pytest.mark.parametrize(("folder", "method"), entries("checkpoints/modules.json"))
def test_a_checkpoint_opens_as_its_lightning_module(folder, method):
    kind, own = resolve_name(stored(f"{folder}/modules.json")[method]), FIXTURES / folder / method
    module = kind.load_from_checkpoint(own / "model.ckpt", weights_only=True)
    new = pd.read_csv(release_of(folder) / "new.csv")[["flow", "pressure"]].to_numpy()
    errors = np.reshape(module.errors(module.scaler.transform(new)), (len(new), -1))
    assert_close(errors, pd.read_csv(own / "errors.csv"))


@pytest.mark.parametrize(("folder", "name"), entries("checkpoints/models.json"))
def test_training_goes_on_from_a_checkpoint_and_its_config(folder, name, copy, command):
    path = copy(folder, "normal.csv", "pump") / name
    before = torch.load(path, weights_only=True)
    again = "train", "--config", path.parent / "config.yaml", "--out", path.parent, "--resume"
    assert command(*again, "--quiet") == 0
    after = torch.load(path, weights_only=True)
    assert after["global_step"] == before["global_step"]
    assert after["callbacks"].keys() >= before["callbacks"].keys()
    torch.testing.assert_close(after["state_dict"], before["state_dict"])


@pytest.mark.parametrize("name", named("checkpoints/mlp"))
def test_a_finished_run_takes_a_further_epoch(name, copy, command):
    out = copy(name, "normal.csv")
    steps = torch.load(out / "model.ckpt", weights_only=True)["global_step"]
    again = "train", "--config", out / "config.yaml", "--out", out, "--resume"
    assert command(*again, "--model.epochs", "3", "--quiet") == 0
    assert torch.load(out / "model.ckpt", weights_only=True)["global_step"] == steps * 3 // 2


@pytest.mark.parametrize("name", named("checkpoints"))
def test_a_pretrained_augmenter_is_used_again(name, copy):
    copy(name, "normal.csv", "new.csv")
    settings = stored(f"{name}/models.json")["tsap/model.ckpt"]["settings"]
    path = Path(settings["augmenter_checkpoint"])
    before = path.read_bytes()
    model = tsad.create("tsap", **settings).fit("normal.csv")
    assert np.isfinite(model.score("new.csv")).all() and path.read_bytes() == before


@pytest.mark.parametrize(("folder", "method"), entries("selectors/merits.json"))
def test_pretrained_selectors_predict_as_they_did(folder, method):
    then, new = stored(f"{folder}/merits.json")[method], release_of(folder) / "new.csv"
    selectors = FIXTURES / folder / "selectors.tsad"
    members = tsad.detect(new, method, selectors=selectors, pool=list(then)).insight.members
    now = {name: members[name]["predicted merit"] for name in then}
    assert now == pytest.approx(then, abs=0.01)
