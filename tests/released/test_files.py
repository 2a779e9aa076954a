"""Files that a release wrote still open, and give the answers that they gave.

scripts/make_fixtures.py wrote them. These tests keep to the names of that release.
"""

import json
import shutil
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest
import torch

import tsad

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"
NEW = FIXTURES / "new.csv"
TOLERANCE = 1e-3
"""A share of the scores' range, far above what another CPU's rounding changes."""


def stored(name):
    return json.loads((FIXTURES / name).read_bytes())


RELEASE = stored("surface.json")["version"]
MODELS = {
    f"{folder}/{name}": about
    for folder in ("models", "checkpoints", "bench", "tune")
    for name, about in stored(f"{folder}/models.json").items()
}

same_version = pytest.mark.skipif(
    tsad.__version__ != RELEASE, reason="Only the version that did the work takes it as finished."
)


@pytest.fixture
def copies(tmp_path, monkeypatch):
    """Copies fixtures into an empty working folder, where their relative paths hold."""
    monkeypatch.chdir(tmp_path)

    def copy(*names):
        for name in names:
            (shutil.copytree if (FIXTURES / name).is_dir() else shutil.copy)(FIXTURES / name, name)

    return copy


def assert_close(now, then):
    np.testing.assert_allclose(now, then, rtol=1e-6, atol=TOLERANCE * np.ptp(np.asarray(then)))


def assert_holds(now, then):
    """Every entry is still there as JSON gives it, and there may be more."""
    assert json.loads(json.dumps({key: now[key] for key in then})) == then


def assert_same_table(now, then):
    """Empty cells, which CSV does not tell from empty text, are not compared."""
    assert len(now) == len(then)
    for name, column in then.items():
        known = column.notna().to_numpy()
        cells = column[known].tolist()
        expected = pytest.approx(cells, rel=1e-4) if column.dtype.kind == "f" else cells
        assert now[name][known].tolist() == expected, name


def test_the_default_model_scores_as_it_did():
    model = tsad.load(FIXTURES / "model.tsad")
    assert_close(model.score(NEW), pd.read_csv(FIXTURES / "model_scores.csv").score)
    assert model.channels_ == ("flow", "pressure")
    assert model.flag(NEW)[150:160].all() and not model.flag(NEW)[:80].any()


def test_every_released_method_has_a_model_file():
    assert {about["method"] for about in MODELS.values()} == set(stored("surface.json")["methods"])


@pytest.mark.parametrize("name", MODELS)
def test_a_model_opens_whole_and_scores_as_it_did(name, tmp_path):
    about, (folder, _, inside) = MODELS[name], name.partition("/")
    then = pd.read_csv(FIXTURES / folder / "model_scores.csv")[inside].to_numpy()
    model = tsad.load(FIXTURES / name)

    assert (model.name, list(model.channels_)) == (about["method"], about["channels"])
    assert_holds(model.settings, about["settings"])
    assert [key for key in about["attributes"] if not hasattr(model, key)] == []
    assert model.threshold() == pytest.approx(about["threshold"])
    scores = model.score(NEW)
    assert_close(scores, then)
    flagged = np.isin(np.arange(len(then)), list(map(int, about["flagged"].split())))
    clear = np.abs(then - about["threshold"]) > TOLERANCE * np.ptp(then)
    np.testing.assert_array_equal(model.flag(NEW)[clear], flagged[clear])

    model.save(tmp_path / "again")
    np.testing.assert_array_equal(tsad.load(tmp_path / "again").score(NEW), scores)


@pytest.mark.parametrize(("method", "target"), stored("checkpoints/modules.json").items())
def test_a_checkpoint_opens_as_its_lightning_module(method, target):
    folder = FIXTURES / "checkpoints" / method
    module = resolve_name(target).load_from_checkpoint(folder / "model.ckpt", weights_only=True)
    values = module.scaler.transform(pd.read_csv(NEW)[["flow", "pressure"]].to_numpy())
    errors = np.reshape(module.errors(values), (len(values), -1))
    assert_close(errors, pd.read_csv(folder / "errors.csv"))


@pytest.mark.parametrize("name", stored("checkpoints/models.json"))
def test_training_goes_on_from_a_checkpoint_and_its_config(name, copies, command):
    copies("checkpoints", "normal.csv")
    path = Path("checkpoints", name)
    before = torch.load(path, weights_only=True)
    again = "train", "--config", path.parent / "config.yaml", "--out", path.parent, "--resume"
    assert command(*again, "--quiet") == 0
    after = torch.load(path, weights_only=True)
    assert after["global_step"] == before["global_step"]
    assert after["callbacks"].keys() >= before["callbacks"].keys()
    torch.testing.assert_close(after["state_dict"], before["state_dict"])


def test_a_finished_run_takes_a_further_epoch(copies, command):
    copies("checkpoints", "normal.csv")
    out = Path("checkpoints", "mlp")
    steps = torch.load(out / "model.ckpt", weights_only=True)["global_step"]
    again = "train", "--config", out / "config.yaml", "--out", out, "--resume"
    assert command(*again, "--model.epochs", "3", "--quiet") == 0
    assert torch.load(out / "model.ckpt", weights_only=True)["global_step"] == steps * 3 // 2


def test_a_pretrained_augmenter_is_used_again(copies):
    copies("checkpoints")
    settings = MODELS["checkpoints/tsap/model.ckpt"]["settings"]
    path = Path(settings["augmenter_checkpoint"])
    before = path.read_bytes()
    model = tsad.create("tsap", **settings).fit(FIXTURES / "normal.csv")
    assert np.isfinite(model.score(NEW)).all() and path.read_bytes() == before


@pytest.mark.parametrize(("method", "then"), stored("selectors/merits.json").items())
def test_pretrained_selectors_predict_as_they_did(method, then):
    selectors = FIXTURES / "selectors" / "selectors.tsad"
    members = tsad.detect(NEW, method, selectors=selectors, pool=list(then)).insight.members
    now = {name: members[name]["predicted merit"] for name in then}
    assert now == pytest.approx(then, abs=0.01)


@pytest.mark.parametrize("name", ["run", "marked_run"])
def test_a_run_folder_opens_whole_and_can_be_ranked_again(name, copies, command):
    copies(name)
    run, summary = tsad.open_run(name), stored(f"{name}/run.json")
    then = pd.read_csv(f"{name}/scores.csv")
    np.testing.assert_allclose(run.scores, then.score)
    assert run.flags.tolist() == (then.is_anomaly == 1).tolist() and run.flags[155]
    assert run.recording.time.text() == then.time.tolist()
    assert list(run.recording.repairs) == summary["repairs"]
    assert (run.method, run.sensitivity) == (summary["method"], summary["sensitivity"])
    assert run.threshold == pytest.approx(summary["threshold"])
    assert run.insight.rankings == summary["rankings"]
    assert_same_table(run.events, pd.read_csv(f"{name}/events.csv"))

    assert command("rerank", name, "--sensitivity", "3", "--quiet") == 0
    assert tsad.open_run(name).sensitivity == 3 and Path(name, "report.html").exists()


def test_a_run_keeps_its_marks_its_members_and_what_the_detector_gave(tmp_path):
    folder = FIXTURES / "marked_run"
    run, then = tsad.open_run(folder), pd.read_csv(folder / "other_scores.csv")
    run.save_labels(tmp_path / "labels.csv")
    assert_same_table(pd.read_csv(tmp_path / "labels.csv"), pd.read_csv(folder / "labels.csv"))
    assert_same_table(run.members, pd.read_csv(folder / "member_scores.csv"))
    assert_close(run.rerank(reset=True).scores, then.original)
    assert_close(run.rerank(k=3).scores, run.scores)
    assert_close(run.reweight().scores, then.reweighted)


@pytest.mark.parametrize("name", ["bench", "tune/test"])
def test_a_benchmark_opens_whole(name):
    folder = FIXTURES / name
    result = resolve_name("tsad.experiments.results:Benchmark").read(folder)
    assert_same_table(result.rows, pd.read_csv(folder / "results.csv"))
    assert_same_table(result.summary, pd.read_csv(folder / "summary.csv"))
    choice = result.recommended["pump"]
    assert tsad.load(choice.model).name == choice.method and choice.config.is_file()
    assert all(tsad.load(path).name == method for method, path in result.models["pump"].items())


@same_version
@pytest.mark.parametrize(
    ("name", "journal", "table"),
    [("bench", "journal.jsonl", "results.csv"), ("tune", "test/journal.jsonl", "trials.csv")],
)
def test_an_experiment_is_resumed_without_redoing_work(name, journal, table, copies, command):
    copies(name, "pump")
    Path(name, table).unlink()
    assert command(*stored(f"{name}/command.json")) == 0
    # The tables hold each task's seconds, which no second run would repeat.
    assert_same_table(pd.read_csv(Path(name, table)), pd.read_csv(FIXTURES / name / table))
    assert Path(name, journal).read_bytes() == (FIXTURES / name / journal).read_bytes()


@pytest.mark.parametrize("config", ["bench/recommended/pump.yaml", "tune/best.yaml"])
def test_a_recommended_config_can_be_fitted(config, tmp_path, command):
    words = FIXTURES / "normal.csv", "--config", FIXTURES / config, "--out", tmp_path / "model"
    assert command("fit", *words, "--quiet") == 0
    assert f"method: {tsad.load(tmp_path / 'model').name}" in (FIXTURES / config).read_text()
