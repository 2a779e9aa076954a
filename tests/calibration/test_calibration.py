import numpy as np
import pandas as pd
import pytest
import torch

import tsad
from tsad.calibration.candidates import Candidates
from tsad.calibration.climbing import climb
from tsad.calibration.collections import assign_folds, find_items
from tsad.calibration.evidence import trace
from tsad.calibration.fitting import Fitter, forgetting
from tsad.calibration.measures import _weighted_auc, decide
from tsad.calibration.objective import Objective
from tsad.calibration.rules import anchors
from tsad.cli.main import main
from tsad.core import verdict
from tsad.core.policy import read_policy
from tsad.metrics.flagged import composite_f1

QUICK = ["--effort", "0.05", "--plain-seeds", "0", "--jobs", "1", "--quiet"]


def write_collection(folder, seed, labelled=True):
    """Two series with two shifts each. Only the larger shifts may be labelled."""
    folder.mkdir(parents=True)
    for name in "ab":
        x = np.random.default_rng([seed, ord(name)]).normal(size=1200)
        labels = np.zeros(1200, dtype=int)
        x[700:720] += 3
        x[1000:1030] += 9
        labels[1000:1030] = labelled
        pd.DataFrame({"value": x, "is_anomaly": labels}).to_csv(folder / f"{name}.csv", index=False)
    return str(folder)


@pytest.fixture
def data(tmp_path):
    return [write_collection(tmp_path / name, seed) for seed, name in enumerate(["pumps", "fans"])]


def test_the_command_writes_a_policy_and_scores_nothing_twice(data, tmp_path):
    command = ["calibrate", *data, "--out", str(out := tmp_path / "out"), "--folds", "2", *QUICK]
    assert main(command) == 0
    table, first = pd.read_csv(out / "collections.csv"), (out / "policy.json").read_text()
    assert set(table.collection) == {"pumps", "fans"} and (table.ranking > 0.7).all()
    assert {"late_f1_detect", "late_f1_fitted", "late_f1_live", "agreement"} <= set(table)
    assert "weights.curves.spike" in set(pd.read_csv(out / "ablation.csv").removed)
    result = tsad.detect(f"{data[0]}/a.csv", policy=str(out / "policy.json"))
    assert result.flags[1000:1030].all() and first != read_policy().to_json()
    cached = {file: file.stat().st_mtime_ns for file in (out / "cache").iterdir()}
    assert main(command) == 0 and (out / "policy.json").read_text() == first
    assert cached == {file: file.stat().st_mtime_ns for file in (out / "cache").iterdir()}


def test_data_without_labels_is_refused(tmp_path, capsys):
    folder = write_collection(tmp_path / "pumps", 0, labelled=False)
    assert main(["calibrate", folder, "--out", str(tmp_path / "out"), *QUICK]) != 0
    assert "is_anomaly" in capsys.readouterr().err


def test_cached_curves_give_the_flags_of_the_product(data, tmp_path):
    item, policy = find_items([tmp_path / "pumps"])[0], read_policy()
    table = pd.read_csv(item.series.path)[["value"]]
    whole, late = (decide(trace(item, m, policy), m, policy) for m in ("detect", "fitted"))
    assert whole.flags.any() and (whole.flags == tsad.detect(table).flags).all()
    assert (late.flags[600:] == tsad.create().fit(table[:600]).flag(table[600:])).all()


def test_the_labels_of_a_left_out_collection_change_nothing(data, tmp_path):
    items, start = find_items([tmp_path / "pumps", tmp_path / "fans"]), forgetting(read_policy())

    def fitted(left_out, moved):
        modes = "detect", "fitted", "live"
        traces = {(i, mode): trace(i, mode, read_policy()) for i in items for mode in modes}
        for (item, _), one in traces.items():
            one.labels[:] = np.roll(one.labels, -300 * (item.collection == moved))
        return Fitter.of(traces, 0.05).fit(start, left_out).numbers()

    assert fitted(["fans"], "fans") == fitted(["fans"], None) != fitted(["fans"], "pumps")
    assert sorted(assign_folds(items, 2).values()) == [0, 1]


def test_a_fit_from_afresh_knows_nothing_of_an_earlier_one():
    fitted = {
        name: 3.0
        for name in read_policy().numbers()
        if name.startswith(("weights.curves", "weights.traits", "events", "alerts"))
        and name not in anchors(read_policy())
    }
    changed = read_policy().with_numbers(fitted)
    assert forgetting(changed).numbers() == forgetting(read_policy()).numbers()


def test_a_climb_ends_at_the_top_unless_a_bound_or_a_pull_holds_it():
    top, least = torch.tensor([3.0, -2.0, 3.0]), np.array([-np.inf, -1, -np.inf])
    pulls = np.array([0, 0, 1])
    found = climb(lambda x, done: -(x - top).square().sum(), np.zeros(3), least, pulls, 200, 0.1)
    assert found == pytest.approx([3, -1, 1.5], abs=0.02)


@pytest.mark.parametrize("mode", ["detect", "fitted", "live"])
def test_the_objective_counts_what_the_product_flags(data, tmp_path, mode):
    items, policy = find_items([tmp_path / "pumps"]), read_policy()
    traces = {(item, mode): trace(item, mode, policy) for item in items}
    table = Candidates.of(traces, rule := "alerts" if mode == "live" else "events", policy)
    margins = verdict.margin(verdict.weight_table(getattr(policy, rule)) @ table.features)
    found = Objective(table, {"pumps": 1.0}).outcomes(torch.tensor(margins > 0).float())
    real = [decide(one, mode, policy) for one in traces.values()]
    f1 = [composite_f1(t.labels, one.flags) for t, one in zip(traces.values(), real, strict=True)]
    assert found.f1.numpy() == pytest.approx(f1, abs=0.03) and not found.missed.any()
    assert found.false.tolist() == [len(one.spans) - 1 for one in real] != [0, 0]


def test_a_fit_learns_which_faults_a_user_cares_for(data, tmp_path):
    items = find_items([tmp_path / "pumps", tmp_path / "fans"])
    traces = {(item, "detect"): trace(item, "detect", read_policy()) for item in items}
    policies = read_policy(), Fitter.of(traces, 1.0).fit(read_policy())
    before, after = ([decide(t, "detect", p).flags for t in traces.values()] for p in policies)
    assert np.any(before, axis=0)[700:720].any() and not np.any(after, axis=0)[700:720].any()
    assert np.all(after, axis=0)[1000:1030].all()


def test_a_file_without_labels_is_not_taken_as_healthy(data, tmp_path, capsys):
    pd.read_csv(f"{data[0]}/a.csv")[["value"]].to_csv(f"{data[0]}/unseen.csv", index=False)
    options = "--folds", "0", "--modes", "detect", *QUICK[:-1]
    assert main(["calibrate", data[0], "--out", str(tmp_path / "out"), *options]) == 0
    assert "unseen.csv" in capsys.readouterr().err
    assert list(pd.read_csv(tmp_path / "out" / "series.csv").name) == ["a.csv", "b.csv"]


def test_the_weighted_auc_is_a_mean_over_all_pairs():
    rng = np.random.default_rng(0)
    true, scores, weights = rng.random(40) < 0.4, rng.integers(0, 6, 40) * 1.0, rng.random(40)
    wins = (np.sign(scores[true, None] - scores[~true]) + 1) / 2
    naive = np.average(wins, weights=np.outer(weights[true], weights[~true]))
    assert _weighted_auc(true, scores, weights) == pytest.approx(naive)
