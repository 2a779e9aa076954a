"""The options that make detect and score fit into scripts and cron jobs."""

import json
import os
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import write_series
from tests.series import wave
from tsad.cli.intervals import read_intervals
from tsad.cli.main import COMMANDS, main
from tsad.cli.terminal import TimeLeft
from tsad.data.timeaxis import TimeAxis
from tsad.runs.since import Since

QUICK = ["--method", "sub_pca", "--set", "window=8"]
DETECT, SCORE = ["detect", *QUICK], ["score", "model.tsad"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """A day of minutes. Spikes lie at 05:00 and 22:00, and the last row is 23:59."""
    monkeypatch.chdir(tmp_path)
    x = wave(1440, seed=1)
    write_series(tmp_path / "normal.csv", wave(1440))
    x[[300, 1320]] += 9
    write_series(tmp_path / "a.csv", x)
    assert main(["fit", "normal.csv", "--out", "model.tsad", "-q", *QUICK]) == 0


def spikes(events):
    return sorted(
        row for row in (300, 1320) if any(e["start_row"] <= row <= e["end_row"] for e in events)
    )


@pytest.mark.parametrize("words", [DETECT, SCORE], ids=["detect", "score"])
def test_json_is_all_of_standard_output_and_matches_the_table(words, capsys):
    assert main([*words, "a.csv", "--out", "out", "--json"]) == 0
    printed = capsys.readouterr()
    events, table = json.loads(printed.out)["events"], pd.read_csv("out/events.csv")
    assert [list(event) for event in events] == [list(table)] * len(table)
    assert [event["score"] for event in events] == pytest.approx(table.score.tolist())
    assert spikes(events) == [300, 1320] and "Report: " in printed.err


def test_json_alone_writes_nothing(capsys):
    before = sorted(Path().iterdir())
    assert main([*DETECT, "a.csv", "--json", "-q"]) == 0
    assert spikes(json.loads(capsys.readouterr().out)["events"]) == [300, 1320]
    assert sorted(Path().iterdir()) == before
    assert main([*DETECT, "a.csv"]) == 2


@pytest.mark.parametrize("words", [DETECT, SCORE], ids=["detect", "score"])
def test_since_narrows_the_events_and_the_exit_code_but_not_the_scores(words, capsys):
    def run(*more):
        code = main([*words, "a.csv", "-o", "out", "--json", "--fail-on-anomaly", *more])
        events = json.loads(capsys.readouterr().out)["events"]
        assert len(pd.read_csv("out/events.csv")) == len(events)
        return code, spikes(events), Path("out/scores.csv").read_bytes()

    whole = run()
    assert whole[:2] == (3, [300, 1320])
    assert run("--since", "3h") == run("--since", "2024-01-01 12:00") == (3, [1320], whole[2])
    assert run("--since", "20min") == (0, [], whole[2])
    assert len(tsad.open_run("out").events) >= 2


@pytest.mark.parametrize(
    ("text", "first"),
    [("1h30m", 3), ("2 hours", 2), ("2024-01-01T03:00", 3), ("2024-01-01T01:00Z", 3), ("1w", 0)],
)
def test_since_reads_durations_and_zones(text, first):
    time = TimeAxis(np.arange("2024-01-01T00", 5, dtype="M8[h]").astype("M8[s]"), np.full(5, 120))
    assert Since(text).rows(time).tolist() == [row >= first for row in range(5)]


@pytest.mark.parametrize("text", ["yesterday", "3M", "-2h", "nan", "", "12"])
def test_a_doubtful_since_is_refused(text, capsys):
    assert main([*DETECT, "a.csv", "-o", "out", f"--since={text}"]) == 2
    assert "--since" in capsys.readouterr().err and not Path("out").exists()


def test_without_dates_since_is_a_row():
    assert Since("3").rows(TimeAxis(np.arange(5))).sum() == 2
    with pytest.raises(tsad.InputError, match="no dates"):
        Since("3h").rows(TimeAxis(np.arange(5)))


def test_no_report_leaves_no_report_of_an_earlier_run():
    assert main([*DETECT, "a.csv", "-o", "out"]) == 0
    assert main([*SCORE, "normal.csv", "-o", "out", "--no-report"]) == 0
    assert not list(Path("out").glob("*.html")) and tsad.open_run("out").recording.name == "normal"


@pytest.mark.parametrize("name", ["", *(name for name in COMMANDS if name != "train")])
def test_every_command_has_short_help(name, capsys):
    assert main([*name.split(), "-h"]) == 0
    assert "Usage" in capsys.readouterr().out


def test_the_shell_completes_commands_and_options():
    def complete(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(len(line.split()) - 1)}
        environment = os.environ | words | {"_TSAD_COMPLETE": "complete_bash"}
        command = [sys.executable, "-m", "tsad"]
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout

    assert complete("tsad det").split() == ["detect"]
    assert complete("tsad detect --fail").split() == ["--fail-on-anomaly"]
    assert complete("tsad detect --method sub_p").split() == ["sub_pca"]


@pytest.mark.parametrize(
    "text",
    [
        "3,9\n2024-01-01 10:00,2024-01-02\n",
        "from;to;why\n3;9;a, b\n\n2024-01-01 10:00;2024-01-02;c\n",
        "\ufeffnote,End,Start\nv2,9,3\n,2024-01-02,2024-01-01 10:00\n",
    ],
)
def test_intervals_are_read_with_or_without_a_header(text):
    Path("ignore.csv").write_text(text, encoding="utf-8")
    assert read_intervals(Path("ignore.csv")) == [(3, 9), ("2024-01-01 10:00", "2024-01-02")]
    Path("ignore.csv").write_text("3\n")
    with pytest.raises(tsad.InputError, match="a start and an end"):
        read_intervals(Path("ignore.csv"))


def test_a_dismissed_event_fails_no_job_here_or_in_the_next_export(capsys):
    words = [*DETECT, "--fail-on-anomaly", "--sensitivity", "0.5"]
    assert main([*words, "a.csv", "-o", "out"]) == 3
    assert main([*words, "a.csv", "-o", "next", "--feedback", "out"]) == 2
    tsad.open_run("out").mark(0, False).mark(1, False).save("out")
    assert main([*words, "a.csv", "-o", "out"]) == 0
    x = wave(1440, seed=2)
    x[650] += 9
    write_series(Path("b.csv"), x)
    assert main([*words, "b.csv", "-o", "next"]) == 3
    assert main([*words, "b.csv", "-o", "next", "--feedback", "out"]) == 0
    assert "Dropped 1 event" in capsys.readouterr().err


def test_prometheus_is_asked_as_far_back_as_since(capsys):
    class Server(BaseHTTPRequestHandler):
        def do_GET(self):
            asked = dict(parse_qsl(urlsplit(self.path).query))
            start, end, step = (float(asked[name]) for name in ("start", "end", "step"))
            stamps = np.arange(start, end + 1, step)
            result = []
            for host in range(3):
                x = wave(len(stamps), seed=host) + 9 * (np.arange(len(stamps)) == 100) * (host == 1)
                values = list(zip(stamps.tolist(), map(str, x), strict=True))
                result.append({"metric": {"host": f"h{host}"}, "values": values})
            self.send_response(200)
            self.end_headers()
            data = {"resultType": "matrix", "result": result}
            self.wfile.write(json.dumps({"status": "success", "data": data}).encode())

    with HTTPServer(("127.0.0.1", 0), Server) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        source = [
            "--prometheus",
            f"http://127.0.0.1:{server.server_port}",
            "--query",
            "rate(x[1m])",
        ]
        documents = []
        for more in ([], ["--peers", "--jobs", "1"]):
            assert main([*DETECT, *source, "--since", "10h", "--json", *more]) == 0
            documents.append(json.loads(capsys.readouterr().out))
        assert main([*DETECT, "a.csv", *source, "--json"]) == 2
        server.shutdown()
    whole, apart = documents
    assert 599 <= whole["input"]["rows"] <= 601 and "h1" in whole["events"][0]["channels"]
    assert len(apart["series"]) == 3 and "h1" in apart["series"][0]["series"]


def test_tune_takes_a_config_and_searches_what_it_leaves_at_the_default():
    usual = tsad.create("sub_pca").variance
    Path("c.yaml").write_text(f"method: sub_pca\nmodel: {{window: 12, variance: {usual}}}")
    assert main(["tune", "normal.csv", "--config", "c.yaml", "-o", "out", "--trials", "1"]) == 0
    assert "window: 12" in Path("out/best.yaml").read_text()
    assert {"variance", "window"} & set(pd.read_csv("out/trials.csv")) == {"variance"}


def test_the_alarm_options_reach_the_detector_and_the_model(capsys):
    def found(*words):
        assert main(["detect", "a.csv", "--json", "-q", *words]) == 0
        return spikes(json.loads(capsys.readouterr().out)["events"])

    Path("skip.csv").write_text("start,end\n2024-01-01 04:50,2024-01-01 05:10\n")
    assert found("--direction", "up") == [300, 1320] and found("--direction", "down") == []
    assert found("--ignore", "skip.csv") == [1320] and found("--min-duration", "2h") == []
    options = ["--holidays", "SA", "--min-duration", "3", "--ignore", "skip.csv"]
    assert main(["fit", "normal.csv", "-o", "m.tsad", *options]) == 0
    model = tsad.load("m.tsad")
    assert (model.holidays, model.min_duration, len(model.ignore)) == ("SA", 3, 1)
    assert main(["repair", "a.csv", "-o", "r.csv", "--ignore", "skip.csv"]) == 0
    assert pd.read_csv("r.csv").repaired[[300, 1320]].tolist() == [0, 1]


def test_the_time_left_follows_the_pace_of_real_work():
    estimate = TimeLeft()
    assert estimate(500, 1000, now=1, skipped=500) == estimate(501, 1000, 30, skipped=500) == ""
    assert estimate(511, 1000, 50, skipped=500) == " (about 16 min left)"
    assert estimate(1, 5, 60) == "" and estimate(2, 5, 63) == " (about 9 s left)"
