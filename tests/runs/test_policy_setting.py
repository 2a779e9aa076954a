"""The ``policy`` setting names a file, which may change or go."""

import numpy as np
import pytest

import tsad
from tests.folders import write_folder
from tests.series import plant, wave
from tsad.benchmark.bench import run_bench
from tsad.benchmark.plan import Plan
from tsad.cli.main import main
from tsad.core.policy import read_policy
from tsad.execution import Executor

X = plant(wave(1200), "level", 900)[0]


def write_policy(path, deviation):
    path.write_text(read_policy().with_numbers({"weights.curves.deviation": deviation}).to_json())
    return str(path)


@pytest.mark.parametrize("method", ["auto", "zero_shot", "expected_value"])
def test_a_model_and_a_run_need_the_file_no_longer(method, tmp_path):
    policy = write_policy(tmp_path / "policy.json", 1.0)
    model = tsad.create(method, policy=policy).fit(X[:700])
    result = tsad.detect(X, method, policy=policy)
    model.save(tmp_path / "model.tsad")
    result.save(tmp_path / "run")
    (tmp_path / "policy.json").unlink()
    np.testing.assert_array_equal(tsad.load(tmp_path / "model.tsad").score(X), model.score(X))
    assert tsad.open_run(tmp_path / "run").rerank(sensitivity=2).flags[result.flags].all()


def test_a_fleet_runs_again_when_the_file_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        np.savetxt(f"{name}.csv", X, header="x", comments="")
    weights = []
    for deviation in (-3.0, 1.0):
        given = "--set", f"policy={write_policy(tmp_path / 'policy.json', deviation)}"
        assert main(["detect", "a.csv", "b.csv", "--out", "out", "--jobs", "1", *given]) == 0
        weights.append(tsad.open_run("out/a").insight.aggregation.weights["deviation"])
    assert weights[1] > 2 * weights[0]


def test_a_bench_runs_again_only_when_the_file_changes_and_its_model_keeps_its_rule(tmp_path):
    folder, lines = write_folder(tmp_path / "pump"), []
    for deviation in (-3.0, -3.0, 1.0):
        settings = {"policy": write_policy(tmp_path / "policy.json", deviation)}
        plan = Plan(folder, methods=[{"method": "auto", "settings": settings}], validation=0.5)
        with Executor(jobs=1) as executor:
            result = run_bench(plan, tmp_path / "out", executor)
        lines.append(len((tmp_path / "out" / "journal.jsonl").read_text().splitlines()))
        assert tsad.load(result.recommended["pump"].model).threshold_.rule is not None
    assert lines[0] == lines[1] < lines[2]
