import logging
from dataclasses import replace

import pandas as pd
import pytest

import tsad
from tests.folders import write_folder, write_series
from tests.series import wave
from tsad.benchmark.candidates import Candidate
from tsad.benchmark.plan import Plan
from tsad.execution import Executor
from tsad.tuning.objective import Objective, TrialTask
from tsad.tuning.search import Search, tune
from tsad.tuning.space import space_of


def search(wanted, out):
    with Executor(jobs=1) as executor:
        return tune(wanted, out, executor)


@pytest.fixture(scope="module")
def pump(tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("tune") / "pump", kinds=("shape", "flat"))


def test_the_declared_space_can_be_narrowed_and_fixed():
    space = space_of(Candidate("", "sub_pca", {"measure": "residual"}), {"window": (2, 9)})
    assert list(space) == ["window", "variance"]
    assert (space["window"].low, space["window"].high, space["window"].log) == (2, 9, True)
    for bad in ({"windwo": [3]}, {"window": (9, 2)}, {"window": (0, 2)}, {"window": ("auto", 2)}):
        with pytest.raises(tsad.InputError):
            space_of(Candidate("", "sub_pca"), bad)


def test_a_search_improves_and_resumes_as_if_never_stopped(pump, tmp_path, caplog):
    wanted = Search(Plan(pump, methods="sub_pca", measure="point_f1"), {"window": (1, 80)}, 14)
    whole = search(wanted, tmp_path / "whole")
    assert whole.value == whole.trials["point_f1"].max() > whole.trials["point_f1"][0]
    assert whole.basis == "validation" and whole.tested["pump"].validation == pytest.approx(
        whole.value
    )
    assert tsad.load(whole.tested["pump"].model).window == whole.best.settings["window"]
    assert Plan.load(whole.config).methods[0].settings.items() >= whole.best.settings.items()

    def interrupt(record):
        if getattr(record, "progress", None) == (10, 14):
            raise KeyboardInterrupt

    caplog.set_level(logging.INFO, "tsad")
    caplog.handler.addFilter(interrupt)
    with pytest.raises(KeyboardInterrupt):
        search(wanted, tmp_path / "stopped")
    caplog.handler.removeFilter(interrupt)
    resumed = search(wanted, tmp_path / "stopped")
    assert sum(message.startswith("Trial") for message in caplog.messages) == 4
    pd.testing.assert_frame_equal(*(t.trials.drop(columns="seconds") for t in (whole, resumed)))


def test_without_labels_planted_anomalies_judge_and_a_failed_trial_costs_only_itself(tmp_path):
    plan = Plan(write_series(tmp_path / "x.csv", wave(900, 30)), methods="kmeans")
    tuned = search(Search(plan, {"window": [1, 15, 5000]}, 8, sampler="random"), tmp_path / "out")
    assert tuned.basis == "planted" and tuned.best.settings["window"] == 15
    assert set(tuned.trials.loc[tuned.trials["state"] == "fail", "window"]) == {5000}
    with pytest.raises(tsad.InputError, match=r"No trial succeeded.*window is 5000"):
        search(Search(plan, {"window": [5000]}, 1), tmp_path / "out")


def test_tuning_on_the_labels_of_files_is_an_oracle_figure_and_a_budget_stops_it(pump, tmp_path):
    plan = Plan(pump / "test", methods="grubbs", measure="roc_auc", limit=2)
    tuned = search(Search(plan, trials=50, batch=2, budget=0), tmp_path)
    assert (
        len(tuned.trials) == 2 and "oracle" in str(tuned) and "oracle" in tuned.config.read_text()
    )


def test_a_network_that_learns_worse_than_earlier_trials_is_pruned(pump):
    network = Candidate("mlp", "mlp", {"epochs": 6, "steps": 4, "patience": 6})
    with Executor(jobs=1) as executor:
        task = TrialTask(Objective.of(Plan(pump, methods=[network]), executor), network)
    good = task()
    assert good.value > 0 and len(good.losses) == 6
    slow = replace(network, settings=network.settings | {"learning_rate": 1e-6})
    pruned = replace(task, candidate=slow, earlier=[good.losses] * 3)()
    assert pruned.value is None and len(pruned.losses) < 6
