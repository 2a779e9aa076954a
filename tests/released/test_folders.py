"""The folders of runs, fleets, benchmarks and searches that a release wrote still open whole."""

import json
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.released.stored import (
    FIXTURES,
    assert_begins,
    assert_close,
    assert_same_table,
    named,
    release_of,
    stored,
)


@pytest.mark.parametrize("name", named("*run", "fleet/3", "peers/h[02]"))
def test_a_run_folder_opens_whole_and_can_be_ranked_again(name, copy, command):
    folder = copy(name)
    run, summary = tsad.open_run(folder), stored(f"{name}/run.json")
    then = pd.read_csv(folder / "scores.csv")
    np.testing.assert_allclose(run.scores, then.score)
    assert run.flags.tolist() == (then.is_anomaly == 1).tolist()
    assert list(map(str, run.recording.time.text())) == then.time.astype(str).tolist()
    assert list(run.recording.repairs) == summary["repairs"]
    assert (run.method, run.sensitivity) == (summary["method"], summary["sensitivity"])
    assert run.threshold == pytest.approx(summary["threshold"])
    assert run.insight.rankings == summary["rankings"]
    assert_same_table(run.events, pd.read_csv(folder / "events.csv", dtype={"verdict": str}))

    assert command("rerank", folder, "--sensitivity", "3", "--quiet") == 0
    again = tsad.open_run(folder)
    assert again.sensitivity == 3 and again.feedback == run.feedback
    assert (folder / "report.html").exists()
    for table in ("scores.csv", "events.csv"):
        assert_begins(pd.read_csv(folder / table), pd.read_csv(FIXTURES / name / table))


@pytest.mark.parametrize("name", named("marked_run", "learned_run"))
def test_a_run_keeps_its_marks_and_what_the_detector_gave(name, tmp_path):
    folder = FIXTURES / name
    run, then = tsad.open_run(folder), pd.read_csv(folder / "other_scores.csv")
    run.save_labels(tmp_path / "labels.csv")
    assert_same_table(pd.read_csv(tmp_path / "labels.csv"), pd.read_csv(folder / "labels.csv"))
    assert_close(run.rerank(reset=True).scores, then.original)


@pytest.mark.parametrize("name", named("marked_run"))
def test_a_run_keeps_its_members(name):
    folder = FIXTURES / name
    run = tsad.open_run(folder)
    assert_same_table(run.members, pd.read_csv(folder / "member_scores.csv"))
    assert_close(run.rerank(k=3).scores, run.scores)
    assert_close(run.reweight().scores, pd.read_csv(folder / "other_scores.csv").reweighted)


@pytest.mark.parametrize("name", named("learned_run"))
def test_what_a_run_learned_still_counts_in_it_in_a_new_run_and_in_a_model(name):
    """Spikes of 15 are backups, of which one was dismissed, and dips of 12 are faults."""
    run, then = tsad.open_run(FIXTURES / name), pd.read_csv(FIXTURES / name / "other_scores.csv")
    assert then.original_flags[[250, 400]].all() and run.rerank(reset=True).flags[[250, 400]].all()
    assert any("backup" in change for change in run.changes)
    for flags in (run.flags, run.learn().flags):
        assert flags[[322, 502]].all() and not flags[[100, 250, 400]].any()

    new = pd.DataFrame({"load": np.random.default_rng(4).normal(50, 1, 600)})
    new.loc[150, "load"] = 65
    new.loc[400:405, "load"] -= 12
    for flags in (tsad.detect(new).apply_feedback(FIXTURES / name).flags, run.fit().flag(new)):
        assert flags[402] and not flags[150]


@pytest.mark.parametrize("name", named("fleet", "peers"))
def test_a_fleet_runs_again_into_its_folder_and_keeps_its_marks(name, copy, command, capsys):
    folder = copy(name, "pump", "hosts.csv")
    (marked,) = (path.parent for path in folder.glob("*/marks.json"))
    before = tsad.open_run(marked).feedback
    assert command(*stored(f"{name}/command.json"), "--json") == 0
    assert_begins(json.loads(capsys.readouterr().out), stored(f"{name}/printed.json"))
    after = tsad.open_run(marked).feedback
    assert after == before and list(after.notes.values()) == ["planned"]

    now, then = (pd.read_csv(place / "summary.csv") for place in (folder, FIXTURES / name))
    assert_begins(now, then)
    assert dict(zip(now.series, now.folder, strict=True)) == dict(
        zip(then.series, then.folder, strict=True)
    )
    assert_begins(*(pd.read_csv(place / "incidents.csv") for place in (folder, FIXTURES / name)))


@pytest.mark.parametrize("name", named("bench", "tune/test"))
def test_a_benchmark_opens_whole(name):
    folder = FIXTURES / name
    result = resolve_name("tsad.experiments.results:Benchmark").read(folder)
    assert_same_table(result.rows, pd.read_csv(folder / "results.csv"))
    assert_same_table(result.summary, pd.read_csv(folder / "summary.csv"))
    choice = result.recommended["pump"]
    assert tsad.load(choice.model).name == choice.method and choice.config.is_file()
    assert all(tsad.load(path).name == method for method, path in result.models["pump"].items())


@pytest.mark.parametrize("name", named("bench", "tune"))
def test_an_experiment_is_run_again_by_another_version_and_loses_nothing(name, copy, command):
    """Another version may give other figures, and one table must not mix those of two."""
    folder, words = copy(name, "pump"), stored(f"{name}/command.json")
    table = "results.csv" if folder.name == "bench" else "trials.csv"
    (journal,) = folder.rglob("journal.jsonl")
    logs = [journal, *folder.glob("study.log")]
    kept = {path: path.read_bytes() for path in (*logs, *folder.rglob("models/*/*.ckpt"))}
    assert command(*words) == 0
    assert all(path.read_bytes().startswith(content) for path, content in kept.items())
    assert all(path.read_bytes() != kept[path] for path in logs)
    now, then = pd.read_csv(folder / table), pd.read_csv(FIXTURES / name / table)
    assert len(now) == len(then) and set(now) >= set(then) and now["error"].isna().all()

    finished = {path: path.read_bytes() for path in logs}
    Path(folder, table).unlink()
    assert command(*words) == 0
    # The tables hold each task's seconds, which no second run would repeat.
    assert_same_table(pd.read_csv(folder / table), now)
    assert journal.read_bytes() == finished[journal]


@pytest.mark.parametrize("name", named("bench/recommended/pump.yaml", "tune/best.yaml"))
def test_a_recommended_config_can_be_fitted(name, tmp_path, command):
    normal, model = release_of(name) / "normal.csv", tmp_path / "model"
    assert command("fit", normal, "--config", FIXTURES / name, "--out", model, "--quiet") == 0
    assert f"method: {tsad.load(model).name}" in (FIXTURES / name).read_text()
