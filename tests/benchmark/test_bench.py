import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KernelDensity

import tsad
from tests.folders import faulty, write_folder, write_series, write_suite
from tsad.benchmark.bench import run_bench
from tsad.benchmark.plan import Plan
from tsad.benchmark.results import Benchmark
from tsad.datasets.folders import find_folders
from tsad.datasets.splits import split_folder
from tsad.execution import Executor
from tsad.thresholds.named import THRESHOLDS

METHODS = ["grubbs", {"method": "sub_pca", "name": "pca", "settings": {"window": 4}}]


def bench(plan, out):
    with Executor(jobs=1) as executor:
        return run_bench(plan, out, executor)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("bench")
    plan = Plan(write_folder(root / "pump"), methods=METHODS, validation=0.5)
    return plan, root / "out", bench(plan, root / "out")


def test_the_recommended_model_file_earns_the_figure_that_is_reported(finished):
    plan, out, result = finished
    choice = result.recommended["pump"]
    assert choice.validation == result.ranking(split="validation")["composite_f1"].max()
    assert choice.test > 0.85 and not choice.oracle
    model, figures = tsad.load(choice.model), []
    for part in split_folder(find_folders(plan.data[0])[0], 0.5).test:
        labels = pd.read_csv(part.path)["is_anomaly"]
        figures.append(tsad.metrics.composite_f1(labels, model.flag(part.path)))
    assert np.mean(figures) == pytest.approx(choice.test)
    assert Plan.load(choice.config).methods[0].settings == model.settings

    rows = pd.read_csv(out / "results.csv")
    assert len(rows) == 6 * 3 * len(THRESHOLDS) and not rows["oracle"].any()
    assert rows[list(tsad.metrics.MEASURES)].notna().all().all()
    assert result.leaders("pump")["method"].iloc[-1] == "random"
    assert result.ranking("ROC-AUC")["roc_auc"].is_monotonic_decreasing


def test_test_labels_take_no_part_in_any_choice(finished, tmp_path):
    plan, _, result = finished
    root = shutil.copytree(plan.data[0], tmp_path / "pump")
    for part in split_folder(find_folders(root)[0], 0.5).test:
        table = pd.read_csv(part.path)
        write_series(part.path, table["value"], np.roll(table["is_anomaly"], 100))
    honest, misled = result.recommended["pump"], bench(replace(plan, data=root), tmp_path / "out")
    choice = misled.recommended["pump"]
    assert (choice.method, choice.threshold) == (honest.method, honest.threshold)
    assert tsad.load(choice.model).threshold() == tsad.load(honest.model).threshold()
    assert choice.test < 0.2


def test_a_second_run_does_only_what_is_new_and_the_folder_opens_again(finished, tmp_path):
    plan, first, result = finished
    out = shutil.copytree(first, tmp_path / "out")
    with (out / "journal.jsonl").open("a") as journal:
        journal.write('{"key": "half a li')
    again = bench(plan, out)
    assert (again.ran, again.skipped) == (0, 12)
    pd.testing.assert_frame_equal(again.rows, result.rows)
    opened = Benchmark.read(out)
    assert (opened.recommended, opened.models) == (again.recommended, again.models)
    pd.testing.assert_frame_equal(
        opened.by_file("pump"),
        result.by_file("pump"),
        check_index_type=False,
        check_column_type=False,
    )
    assert bench(replace(plan, methods=[*METHODS, "sensor_fault"]), out).ran == 4


def test_a_bad_file_or_method_costs_only_its_own_result(tmp_path):
    root = write_folder(tmp_path / "pump", tests=3)
    broken = {"method": "merlin", "settings": {"min_length": 60}}
    plan = Plan(root, methods=[METHODS[1], broken], thresholds="default", validation=0)
    before = bench(plan, tmp_path / "out")
    (root / "test" / "empty.csv").write_text("")
    after = bench(plan, tmp_path / "out")
    assert after.ran == 4  # The new file twice, and the two fits that left no model file.
    assert after.failures[["file", "method"]].to_numpy().tolist() == [
        ["training", "merlin"],
        ["empty.csv", "pca, random"],
    ]
    assert after.recommended["pump"].test == before.recommended["pump"].test > 0.5


def test_a_training_file_with_other_columns_is_left_out(tmp_path):
    root = write_folder(tmp_path / "pump", tests=2)
    for number in range(3):
        shutil.copy(root / "train/normal_0.csv", root / f"train/again_{number}.csv")
    pd.DataFrame({"other": np.sin(np.arange(99.0))}).to_csv(root / "train/odd.csv", index=False)
    result = bench(Plan(root, methods="grubbs", thresholds="default"), tmp_path / "out")
    assert set(result.failures["file"]) == {"odd.csv"} and result.recommended["pump"].model


def test_a_figure_that_used_test_labels_is_marked_as_an_oracle(finished, tmp_path):
    plan = replace(finished[0], thresholds="best_point_f1,gaussian", validation=0)
    result = bench(plan, tmp_path)
    for name in ("results", "summary", "ranking"):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert set(table.loc[table["oracle"] == 1, "threshold"]) == {"best_point_f1 (oracle)"}
    choice = result.recommended["pump"]
    assert choice.threshold == "gaussian" and "oracle" in str(choice)
    assert "oracle" in choice.config.read_text()


def test_a_suite_stands_beside_the_published_columns_on_the_same_series(tmp_path):
    result = bench(Plan(write_suite(tmp_path / "data"), methods="sub_pca"), tmp_path / "out")
    ours = [
        tsad.metrics.vus_pr(labels, tsad.detect(x, "sub_pca", train_rows=90).scores, 20)
        for x, labels in map(faulty, range(3))
    ]
    beside = pd.read_csv(tmp_path / "out/published/waves.csv").set_index("published")
    assert beside["series"].to_dict() == {"Partial": 2, "Whole": 3}
    assert beside["tsad sub_pca"].tolist() == pytest.approx([np.mean(ours[1:]), np.mean(ours)])
    assert not result.recommended and Benchmark.read(tmp_path / "out").published["waves"].shape == (
        3,
        2,
    )


def test_loose_files_give_a_model_and_an_estimator_object_says_why_it_gives_none(
    finished, tmp_path
):
    plan = Plan(finished[0].data[0] / "test", methods=METHODS, limit=2)
    choice = bench(plan, tmp_path).recommended["test"]
    assert choice.oracle and tsad.load(choice.model).name == "sub_pca"
    choice = bench(replace(plan, methods=[KernelDensity()]), tmp_path).recommended["test"]
    assert choice.method == "KernelDensity" and choice.model is None and "plain data" in choice.note


def test_the_switch_is_tested_beside_its_members_and_the_oracle(tmp_path):
    root = write_folder(tmp_path / "pump", tests=12, kinds=("flat", "spike", "level"))
    methods = ["grubbs", "sensor_fault", {"method": "dynamic_switch", "epochs": 30}]
    plan = Plan(root, methods=methods, thresholds="default,top_k", validation=0.5, switch=True)
    result = bench(plan, tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/switch/pump.csv").set_index("method")["composite_f1"]
    files = result.by_file("pump").drop(columns="random")
    assert table[files.columns].tolist() == pytest.approx(files.mean().tolist())
    best = files.drop(columns="dynamic_switch").max(axis=1).mean()
    assert table["best of each file (oracle)"] == pytest.approx(best)
    assert table["dynamic_switch"] > table["grubbs"]
    assert tsad.load(result.switches["pump"].model).epochs == 30
    assert bench(plan, tmp_path / "out").ran == 0
