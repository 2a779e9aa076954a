import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import tsad
from tests.sample_runs import files_in, made_up_run, write_series
from tests.series import plant, wave
from tsad.cli.main import main
from tsad.runs.batch import folder_names
from tsad.runs.sample import FAULTS

QUICK = ["--method", "sub_pca"]


@pytest.fixture(autouse=True)
def series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["a.csv", "b.csv"]):
        write_series(tmp_path / name, plant(wave(1500, channels=2, seed=seed), "shape", 900)[0])


def repeatable_files(folder):
    files = files_in(Path(folder))
    for name in [name for name in files if name.endswith("run.json")]:
        files[name] = json.loads(files[name]) | {"seconds": None}
    return files


def fresh_process(*words, **environment):
    """Run a command in a new interpreter. Returns its messages and the modules that it loaded."""
    code = "import sys; from tsad.cli.main import main; assert not main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, *words]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr, set(done.stdout.splitlines()[-1].split())


def test_the_demo_finds_and_names_its_four_faults(capsys):
    assert main(["demo"]) == 0
    assert str(Path("tsad-demo/report.html")) in capsys.readouterr().out
    events = pd.read_csv("tsad-demo/events.csv")
    found = {
        kind: events[(events.start_row < stop) & (events.end_row >= start)].kind.tolist()
        for kind, (start, stop) in FAULTS.items()
    }
    assert found == {kind: [kind] for kind in FAULTS}


@pytest.mark.parametrize(
    "words",
    [
        ["missing.csv"],
        ["empty.csv"],
        ["a.csv", "--method", "stompp"],
        ["a.csv", "--set", "window"],
        ["a.csv", "--set", "colour=red"],
        ["a.csv", "--train-rows", "9999"],
        ["a.csv", "--sensitivity", "0"],
        ["a.csv", "--columns", "absent"],
        ["a.csv", "--jobs", "many"],
        ["a.csv", "--config", "a.csv"],
        ["run/scores.csv"],
        [],
    ],
    ids=" ".join,
)
def test_bad_input_gets_one_sentence_and_leaves_the_run_folder(words, capsys):
    Path("empty.csv").touch()
    before = files_in(made_up_run(400).save("run"))
    assert main(["detect", *words, "--out", "run"]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("tsad: ")
    assert printed.err.count("\n") == 1
    assert files_in(Path("run")) == before


def test_the_files_do_not_depend_on_the_jobs():
    for jobs in "12":
        assert main(["detect", "a.csv", "--out", f"one{jobs}", "--jobs", jobs]) == 0
        assert main(["detect", "a.csv", "b.csv", "--out", f"two{jobs}", "--jobs", jobs]) == 0
    assert repeatable_files("one1") == repeatable_files("one2")
    assert repeatable_files("one1") | {"report.html": 0} == repeatable_files("two2/a") | {
        "report.html": 0
    }
    assert repeatable_files("two1") == repeatable_files("two2")


def test_a_bad_file_costs_only_its_own_result(capsys):
    assert main(["detect", "a.csv", "gone.csv", "b.csv", "-o", "out", "--jobs", "1", *QUICK]) == 2
    assert sorted(path.name for path in Path("out").glob("*/")) == ["a", "b"]
    assert "gone.csv" in capsys.readouterr().err


def test_a_cluster_gives_the_local_files():
    from distributed import LocalCluster

    words = ["detect", "a.csv", "gone.csv", "b.csv", *QUICK]
    assert main([*words, "--out", "local", "--jobs", "1"]) == 2
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        assert main([*words, "--out", "remote", "--scheduler", cluster.scheduler_address]) == 2
    assert repeatable_files("remote") == repeatable_files("local") != {}


def test_each_group_of_a_long_table_gets_a_folder_inside_the_output():
    frame = pd.read_csv("a.csv")
    pd.concat([frame.assign(pump=name) for name in ("north", "../up")]).to_csv("c.csv", index=False)
    assert main(["detect", "c.csv", "--group-by", "pump", "-o", "out", "--jobs", "1", *QUICK]) == 0
    assert sorted(path.name for path in Path("out").glob("*/")) == ["_up", "north"]


def test_folder_names_never_collide():
    assert folder_names(["a", "A", "..", "a/b", "a_b"]) == ["a", "A-2", "series", "a_b", "a_b-2"]


def test_control_characters_in_names_do_not_reach_the_terminal(capsys):
    write_series(Path("c.csv"), plant(wave(1500), "level", 900)[0], ["a\x1b[2J[bold]"])
    assert main(["detect", "c.csv", "--out", "out", *QUICK]) == 0
    assert "a [2J[bold]" in capsys.readouterr().out


def test_the_default_path_imports_neither_torch_nor_stumpy():
    _, modules = fresh_process("detect", "a.csv", "--out", "out")
    assert "tsad.ensembles.auto" in modules
    assert not modules & {"torch", "stumpy", "lightning", "sklearn", "plotly", "wandb"}


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    words = ["detect", "a.csv", "--out", "out", "--method", "stomp"]
    first, second = (fresh_process(*words, NUMBA_CACHE_DIR=str(tmp_path))[0] for _ in range(2))
    assert "Compiling" in first
    assert "Compiling" not in second


def test_rerank_rewrites_the_folder_with_light_imports_only():
    made_up_run().save("run")
    _, modules = fresh_process("rerank", "run", "--ranking", "diversity", "-k", "1")
    assert pd.read_csv("run/events.csv").start_row.tolist() == [3000]
    assert "ranking diversity" in Path("run/report.html").read_text(encoding="utf-8")
    assert not modules & {"numba", "pandas", "plotly", "scipy"}


def test_list_describes_every_method(capsys):
    assert main(["list", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert [about["name"] for about in listed] == tsad.methods()
    assert all({"family", "paper", "parameters"} <= about.keys() for about in listed)
    assert main(["list", "stomp"]) == 0
    assert "--set window=" in capsys.readouterr().out


def test_wandb_gets_the_events_when_asked():
    assert main(["detect", "a.csv", "--out", "out", "--wandb", *QUICK]) == 0
    (table,) = Path("out").glob("wandb/offline-*/files/media/table/events*")
    assert len(json.loads(table.read_text())["data"]) == len(pd.read_csv("out/events.csv"))


def test_export_gives_labels_and_a_model_with_the_new_aggregation():
    result = tsad.detect("a.csv")
    member = result.members.columns[0]
    result.mark(0, True).rerank(members=[member]).save("run")
    assert main(["export", "run", "--labels", "labels.csv", "--model", "m.ckpt"]) == 0
    assert pd.read_csv("labels.csv").is_anomaly[900:950].any()
    model = tsad.load("m.ckpt")
    assert model.insight_.aggregation.members == (member,)
    flags = model.flag("b.csv")
    assert flags[900:950].any()
    assert not flags[:700].any()
    assert main(["export", "run", "--labels", "run/scores.csv"]) == 2


def test_options_go_before_a_config_file():
    Path("c.yaml").write_text("method: sub_pca\nsettings: {window: 20, sensitivity: 1e-1}")
    assert (
        main(["detect", "a.csv", "--out", "out", "--config", "c.yaml", "--set", "window=30"]) == 0
    )
    run = tsad.open_run("out")
    assert (run.method, run.settings["window"], run.sensitivity) == ("sub_pca", 30, 0.1)
