"""tsad bench and tsad tune as a user runs them."""

import pandas as pd
import pytest

from tests.folders import write_folder, write_series
from tests.patience import with_enough_time
from tests.series import wave
from tsad.cli.main import main

PLAN = """
data: pump
methods:
  - grubbs
  - {method: sub_pca, name: "=<b>pca</b>", settings: {variance: 9e-1}}
thresholds: [default, "gaussian:3"]
measure: vus_pr
"""


@pytest.fixture(autouse=True)
def place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "pump", tests=3)


def run(line):
    return main([*line.split(), "--out", "out", "--jobs", "1"])


def test_a_plan_with_options_gives_tables_a_report_and_a_model_to_score_with(tmp_path, capsys):
    (tmp_path / "plan.yaml").write_text(PLAN)
    assert run("bench --config plan.yaml --measure composite_f1 --set window=4") == 0
    said = capsys.readouterr().out
    assert "ranked by composite_f1" in said and "random" in said
    assert "Use =<b>pca</b> with the threshold" in said
    assert "window: 4" in (tmp_path / "out/recommended/pump.yaml").read_text()
    assert "'=<b>pca</b>" in set(pd.read_csv("out/summary.csv")["method"])
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;pca" in page and "<b>pca" not in page
    assert main(["score", "out/recommended/pump.ckpt", "pump/test/fault_0.csv", "-o", "run"]) == 0


def test_a_time_out_is_recorded_and_the_rest_goes_on(tmp_path):
    write_series(tmp_path / "long.csv", wave(9000), [0] * 8990 + [1] * 10)

    def outcomes(seconds):
        methods = "--method sensor_fault,iforest --set trees=99999"
        code = run(f"bench long.csv {methods} --timeout {seconds} --fresh -q")
        return [code, *pd.read_csv("out/results.csv")["status"]]

    found = with_enough_time(outcomes, lambda found: found.count("timeout") < 2)
    assert found == [0, "ok", "timeout", "ok"]


def test_tune_writes_a_config_that_detect_takes(tmp_path, capsys):
    assert run("tune pump --method sub_pca --space window=3,5 --set variance=0.8 --trials 2") == 0
    assert "on the test files" in capsys.readouterr().out
    assert set(pd.read_csv("out/trials.csv")["window"]) <= {3, 5}
    assert main(["detect", "pump/test/fault_0.csv", "--config", "out/best.yaml", "-o", "run"]) == 0
    assert '"variance": 0.8' in (tmp_path / "run/run.json").read_text()


def test_results_are_not_written_among_the_data(capsys):
    for words in (["bench"], ["tune", "--method", "grubbs"]):
        assert main([*words, "pump", "--out", "pump/test"]) == 2
        assert "holds the data" in capsys.readouterr().err


def test_tables_go_to_wandb_on_request(tmp_path):
    assert run("bench pump --method grubbs --threshold dynamic:0.2,default --wandb -q") == 0
    tables = {path.name.partition("_")[0] for path in tmp_path.glob("out/wandb/**/*.table.json")}
    assert tables == {"summary", "results"}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("bench", "Name the data"),
        ("bench nowhere", "no file or folder"),
        ("bench pump --method grubs", "grubbs"),
        ("bench pump --threshold best", "no threshold"),
        ("bench pump --measure accuracy", "no measure"),
        ("bench pump --validation 1", "share"),
        ("bench pump --method grubbs --set trees=3", "fits none"),
        ("bench pump --switch --set dynamic_switch.epochs=0", "epochs must be"),
        ("bench pump --config pump/train/normal_0.csv", "must be a mapping"),
        ("bench pump/test --switch", "switch needs folders"),
        ("bench pump/train --method grubbs", "no anomaly"),
        ("bench pump/test --method sub_pca --set window=900", "window is 900"),
        ("tune pump --method grubbs --space window", "KEY=LOW:HIGH"),
        ("tune pump --method grubbs --set alpha=0.1 --set window=1", "nothing left"),
        ("tune pump --method grubbs --validation 0", "validation files"),
        ("tune pump --method grubbs --sampler grid", "sampler"),
    ],
)
def test_bad_input_is_one_sentence(line, reason, capsys):
    assert run(f"{line} -q") == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert reason in said
