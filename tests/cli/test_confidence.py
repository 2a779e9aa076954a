"""What the commands say about how sure and how large events are."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import write_series
from tsad.cli.main import main

SPIKE = ["--method", "spike", "--jobs", "1"]


def noise(seed=0, **spikes):
    x = np.random.default_rng(seed).uniform(-1.7, 1.7, 2000)
    for row, height in spikes.items():
        x[int(row.removeprefix("at"))] = height
    return x


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_series(Path("two.csv"), noise(at500=9, at1500=200))
    write_series(Path("quiet.csv"), noise(1, at700=3.2))


def flagged(folder):
    return np.flatnonzero(pd.read_csv(f"{folder}/scores.csv").is_anomaly).tolist()


def test_doubtful_events_are_set_apart_and_can_be_left_out(capsys):
    assert main(["detect", "two.csv", *SPIKE, "-o", "run"]) == 0
    headline, names, sure, doubtful, _ = capsys.readouterr().out.splitlines()
    assert headline.endswith("1 is doubtful.") and "confidence" in names
    assert "doubtful" in doubtful and "doubtful" not in sure and "at 200" in sure
    result = tsad.open_run("run")
    for page in (Path("run/report.html").read_text(), result._repr_html_()):
        before, after = page.split("Doubtful events")
        assert f"{result.events.confidence[0]:.2f}" in before and not re.search(r"at 9\b", before)
        assert f"{result.events.confidence[1]:.2f}" in after and re.search(r"at 9\b", after)
    assert "Doubtful events" not in result.mark(1, True)._repr_html_()

    assert main(["detect", "two.csv", *SPIKE, "--min-confidence", "0.5", "-o", "run"]) == 0
    assert flagged("run") == [1500] and "0.5 leaves out 1 event." in capsys.readouterr().out
    assert main(["rerank", "run", "--min-confidence", "0"]) == 0 and flagged("run") == [500, 1500]
    line = ["detect", "two.csv", *SPIKE, "--json", "--fail-on-anomaly", "--min-confidence"]
    assert [main([*line, least]) for least in ("0.5", "1", "1.5")] == [3, 0, 2]


def test_score_takes_the_models_min_confidence_unless_given_another():
    write_series(Path("normal.csv"), noise(2))
    assert main(["fit", "normal.csv", *SPIKE, "--set", "min_confidence=0.5", "-o", "model"]) == 0
    line = ["score", "model", "two.csv", "quiet.csv", "-o", "fleet", "--jobs", "1"]
    assert main(line) == 0 and flagged("fleet/two") == [1500]
    assert main([*line, "--min-confidence", "0"]) == 0 and flagged("fleet/two") == [500, 1500]
    assert main([*line, "--min-confidence", "-1"]) == 2


def test_no_events_says_what_was_closest_and_what_might_help(capsys):
    def printed(*words):
        assert main([*words, "-o", "run"]) == 0
        text = capsys.readouterr().out
        assert "No events" in text
        return text

    detect = ["detect", "quiet.csv", *SPIKE]
    for text in (printed(*detect), Path("run/report.html").read_text()):
        assert "The closest starts at 2024-01-01 11:40:00" in text and "--train-rows" in text
    assert "train_rows" in tsad.open_run("run")._repr_html_()
    assert "The closest starts at 2024-01-02" in printed(*detect, "--since", "2h")
    assert "--train-rows" not in printed(*detect, "--train-rows", "500")
    tsad.create("spike").fit(noise(2)).save("model")
    assert "--train-rows" not in printed("score", "model", "quiet.csv") + printed("rerank", "run")
    write_series(Path("constant.csv"), np.ones(100))
    assert "Nothing comes close." in printed("detect", "constant.csv", *SPIKE)


@pytest.mark.parametrize("method", ["auto", "spike"])
def test_severity_grows_with_the_fault_in_any_units(method, capsys):
    for seed, (height, unit) in enumerate([(0, 1), (12, 1e6), (60, 1), (500, 1e-3)]):
        x = noise(seed, at900=height)
        write_series(Path("data", f"{height}.csv"), unit * (100 + x))
    line = ["detect", "data", "--method", method, "--jobs", "1", "--json"]
    assert main(line) == 0
    rows = json.loads(capsys.readouterr().out)["series"]
    assert [row["series"] for row in rows] == ["500", "60", "12", "0"]
    huge, large, small, none = (row["severity"] for row in rows)
    assert huge > 2 * large > 4 * small and small >= 1 > none >= 0
    assert list(rows[0])[-3:] == ["error", "confidence", "impact"]
    assert rows[1]["impact"] == pytest.approx(60, rel=0.2) and rows[3]["confidence"] is None
    assert main([*line, "--min-confidence", "1"]) == 0
    printed = capsys.readouterr()
    assert all(row["severity"] < 1 for row in json.loads(printed.out)["series"])
    assert "The closest is " in printed.err and "--train-rows" in printed.err
