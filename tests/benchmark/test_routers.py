import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.benchmark import routers
from tsad.benchmark.router_evidence import MEMBERS, Curves, planted_copies
from tsad.benchmark.routers import WEIGHTINGS, Outcome
from tsad.data.recording import Recording
from tsad.datasets.simulator import simulate
from tsad.datasets.suites import Series


def outcome(best, feature=0.0, planted=None, backtest=0.5):
    marks = np.eye(len(WEIGHTINGS))
    trial = 0 * marks[0] if planted is None else marks[planted]
    return Outcome(np.array([feature]), trial, 0.2 + 0.6 * marks[best], np.array(backtest))


def written(folder, name, values, labels):
    path = folder / f"{name}.parquet"
    pd.DataFrame({"value": values[:, 0], "is_anomaly": labels.astype(int)}).to_parquet(path)
    return Series(name, path, vus_window=10)


@pytest.mark.parametrize("family", ["wave", "many channels"])
def test_running_every_member_leaves_autos_own_sum_alone(family):
    values = simulate(0, family=family, rows=400).values
    curves, result = Curves.of(Recording.from_segments([values])), tsad.detect(values)
    own = sum(w * result.members[name] for name, w in result.insight.aggregation.weights.items())
    np.testing.assert_allclose(curves.table @ curves.weights, own, rtol=1e-4, atol=1e-4)
    assert np.ptp(curves.table[:, MEMBERS.index("multiscale_knn")]) > 0


def test_labels_change_the_accuracy_and_nothing_that_a_router_sees(tmp_path):
    made = simulate(1, family="wave", rows=600, clean_share=0)
    true = written(tmp_path, "true", made.values, made.labels)
    false = written(tmp_path, "false", made.values, np.roll(made.labels, 200))
    right, wrong = (routers.real_outcome("suite", s, tmp_path / "cache") for s in (true, false))
    assert np.array_equal(right.features, wrong.features)
    assert np.array_equal(right.planted, wrong.planted)
    assert right.planted.max() > 0.3
    assert right.accuracy.max() > wrong.accuracy.max() + 0.2

    gone = replace(true, path=tmp_path / "gone.parquet")
    cached = routers.real_outcome("suite", gone, tmp_path / "cache")
    assert np.array_equal(cached.accuracy, right.accuracy)


def test_faults_are_planted_away_from_what_was_suspect():
    x = np.sin(np.arange(6000) / 5)
    x[1000:1100] += 50
    table = np.tile(np.abs(x)[:, None], len(MEMBERS))
    copies = list(planted_copies(Recording.from_segments([x]), Curves(table, None, None)))
    assert len(copies) == 3
    for values, labels, counted in copies:
        assert len(values) == len(labels) == len(counted)
        assert values.max() < 10
        assert counted[labels].all()
        assert np.count_nonzero(np.diff(labels.astype(int)) == 1) == 3


def test_each_router_gets_the_accuracy_of_its_pick():
    outcomes = [outcome(1, planted=1), outcome(2, planted=3, backtest=0.9), outcome(4)]
    rows = routers.compare(outcomes, 4, lambda table: np.array([0, 2, 0]))
    expected = [[0.2, 0.5, 0.8, 0.2, 0.8], [0.2, 0.9, 0.2, 0.8, 0.9], [0.8, 0.5, 0.8, 0.2, 0.8]]
    np.testing.assert_allclose(rows[list(routers.ROUTERS)], expected)
    assert routers.leads(rows, ["ceiling"])["ceiling"].startswith("+0.200")


def test_the_selector_learns_which_weighting_suits_which_series():
    taught = [outcome(5 if feature > 0 else 2, feature) for feature in np.linspace(-1, 1, 40)]
    assert routers.train_selector(taught)(np.array([[-0.7], [0.7]])).tolist() == [2, 5]


def test_the_fixed_weighting_counts_suites_alike():
    assert routers.best_on_average([[outcome(0)] * 9, [outcome(3)], [outcome(3)]]) == 3


def test_the_sample_is_spread_over_the_short_series():
    suite = [Series(str(n), Path(), rows=100 if n < 8 else 900) for n in range(10)]
    assert [series.name for series in routers.spread_sample(suite, 500, 4)] == list("0246")
    assert routers.spread_sample(suite, 50, 4) == []


def test_the_script_reports_the_untuned_suite_apart(tmp_path, monkeypatch, capsys):
    manifest = ["suite,name,collection,rows,vus_window"]
    for number, suite in enumerate(["own", "own", "pretrain"]):
        made = simulate(number, family="wave", rows=300, clean_share=0)
        (tmp_path / suite).mkdir(exist_ok=True)
        written(tmp_path / suite, f"s{number}", made.values, made.labels)
        manifest.append(f"{suite},s{number},waves,300,10")
    (tmp_path / "manifest.csv").write_text("\n".join(manifest))
    arguments = [str(tmp_path), "--cache", str(tmp_path / "cache"), "--simulated", "10"]
    monkeypatch.setattr("sys.argv", ["bench_router.py", *arguments])
    runpy.run_path(Path(__file__).parents[2] / "scripts/bench_router.py", run_name="__main__")
    assert "nothing was tuned" in capsys.readouterr().out
    rows = pd.read_csv(tmp_path / "cache/routers.csv")
    assert rows.suite.tolist() == ["own", "own", "pretrain"]
    assert rows.ceiling.tolist() == rows[list(routers.ROUTERS)].max(axis=1).tolist()
