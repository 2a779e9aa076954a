import os
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.cli.feeds import lines, table
from tests.servers import eventually, fetch, free_port, receiver, watching


def fleet(**hosts):
    frames = [frame.assign(host=host) for host, frame in hosts.items()]
    return pd.concat(frames).sort_values("time", kind="stable")


def brief(alerts):
    return [(alert["series"], alert["status"], alert["kind"]) for alert in alerts]


def test_csv_json_and_files_give_the_alerts_of_a_monitor(watch, tmp_path):
    frame = table()
    answer = tsad.Monitor().push(frame)
    frame.to_csv(tmp_path / "in.csv", index=False, sep=";", decimal=",")
    assert [alert["status"] for alert in answer.alerts] == ["firing", "resolved"]
    assert watch(lines(frame), "--scores", tmp_path / "scores.csv") == answer.alerts
    assert watch(frame.to_json(orient="records", lines=True)) == answer.alerts
    assert watch("", tmp_path / "in.csv") == answer.alerts
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["time"].tolist() == frame["time"].tolist()
    assert np.allclose(scores["score"], answer.scores, rtol=1e-5)
    assert watch([f"{value}\n" for value in frame["load"]])[0]["row"] == 300


@pytest.mark.parametrize("form", ["csv", "json"])
def test_bad_rows_are_reported_and_cost_only_themselves(watch, form):
    frame = table()
    clean = (
        lines(frame)
        if form == "csv"
        else frame.to_json(orient="records", lines=True).splitlines(True)
    )
    bad = [
        "1,2,3\n",
        "soon,4\n",
        "\udcff\x1b[2J\n",
        '{"time": "soon", "load": 1}\n',
        "[" * 9999 + "\n",
    ]
    dirty = [*clean[:200], clean[199], clean[50], *bad, *clean[200:]]
    expected = watch(clean)
    assert watch(dirty) == expected
    assert "2 late, 5 malformed" in watch.log and "\x1b" not in watch.log


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_history_primes_without_alerting(watch, tmp_path, suffix):
    frame, path = table(spikes=(200, 505)), tmp_path / f"history{suffix}"
    getattr(frame[:500], f"to_{suffix[1:]}")(path, index=False)
    assert watch(lines(frame[500:])) == []
    assert [alert["row"] for alert in watch(lines(frame[500:]), "--history", path)[::2]] == [505]


def test_a_series_that_stops_is_silent_until_it_returns(watch):
    a, b = table(spikes=()), table(spikes=(), seed=1).drop(range(200, 400))
    a.loc[100, "time"] = "2090-01-01T00:00:00"
    rows = pd.concat([a.assign(host="a"), b.assign(host="b")]).sort_index(kind="stable")
    alerts = watch(lines(rows), "--group-by", "host")
    assert brief(alerts) == [("b", "firing", "silence"), ("b", "resolved", "silence")]
    assert [alert["time"][11:16] for alert in alerts] == ["03:24", "06:40"]


def test_the_cap_refuses_new_series_unless_one_is_silent(watch):
    quiet = table(spikes=())
    rows = fleet(a=quiet, b=quiet[:100], c=table(spikes=(500,))[50:])
    alerts = watch(lines(rows), "--group-by", "host", "--max-series", 2)
    assert [name for name, _, _ in brief(alerts)] == ["b", "b", "c", "c"]
    assert "limit of 2 series" in watch.log


def test_shards_split_a_fleet(watch):
    text = lines(fleet(**{f"host{n}": table(320, seed=n) for n in range(8)}))
    whole = watch(text, "--group-by", "host")
    parts = [watch(text, "--group-by", "host", "--shard", f"{n}/2") for n in range(2)]
    assert all(parts) and sorted(map(str, parts[0] + parts[1])) == sorted(map(str, whole))


def test_a_restart_goes_on_where_it_stopped(watch, tmp_path):
    text, saving = lines(table()), ("--state", tmp_path / "state", "--scores", tmp_path / "s.csv")
    whole = watch(text, "--scores", tmp_path / "whole.csv")
    assert (
        watch(text[:304], *saving) + watch(text[304:400], *saving) + watch(text, *saving) == whole
    )
    assert (tmp_path / "s.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_no_alert_is_lost_to_a_kill_or_a_webhook_that_is_down(watch, tmp_path):
    text = lines(table(spikes=(200, 500)))
    with receiver() as hook:
        options = "--state", tmp_path / "state", "--webhook", f"{hook.url}/path-secret"
        hook.status, secret = 503, os.environ | {"TSAD_WEBHOOK_TOKEN": "token-secret"}
        with watching(tmp_path, *options, stdin=subprocess.PIPE, env=secret) as run:
            run.stdin.write("".join(text[:400]).encode())
            run.stdin.flush()
            eventually(lambda: len(run.alerts()) == 2 and "trying again" in run.log())
            watch("", *options, code=2)
            assert "Another tsad watch" in watch.log
        assert hook.asked[0] == ("/path-secret", "Bearer token-secret")
        kept = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
        assert not any(b"-secret" in content for content in kept)
        hook.status = 200
        assert watch(text[:1] + text[400:], *options) == hook.received == watch(text)
        assert hook.received[:2] == run.alerts()


def test_a_followed_file_may_be_rotated_and_half_written(watch, tmp_path):
    text, path, port = lines(table(900, spikes=(200, 450, 800))), tmp_path / "in.csv", free_port()
    scores, metrics = tmp_path / "scores.csv", f"http://127.0.0.1:{port}/metrics"
    options = path, "--state", tmp_path / "state", "--scores", scores

    def scored(rows):
        eventually(lambda: scores.read_text().count("\n") == rows + 1)

    with watching(tmp_path, *options, "--follow", "--metrics-port", port) as run:
        path.write_text("".join(text[:150]) + text[150][:21])
        scored(149)
        with path.open("a") as file:
            file.write(text[150][21:] + "".join(text[151:300]))
        path.rename(tmp_path / "in.csv.1")
        path.write_text("".join(text[:1] + text[300:400]))
        scored(399)
        path.write_text("".join(text[400:600]))
        scored(599)
        assert "tsad_rows_total 599.0" in fetch(metrics)
        assert 'tsad_upper{channel="load",series=""} 5' in fetch(metrics)
        run.send_signal(signal.SIGTERM)
        assert run.wait() == 0
    with path.open("a") as file:
        file.writelines(text[600:700])
    path.rename(tmp_path / "in.csv.2")
    path.write_text("".join(text[700:]))
    assert run.alerts() + watch("", *options) == watch(text)


def test_the_clock_tells_of_silence_when_live(tmp_path):
    path = tmp_path / "in.jsonl"
    path.write_text(
        "".join(f'{{"ts": {1_700_000_000 + n / 10}, "v": {n % 3}}}\n' for n in range(40))
    )
    with watching(tmp_path, path, "--follow") as run:
        assert brief(eventually(run.alerts)) == [("", "firing", "silence")]


@pytest.mark.parametrize(
    "arguments",
    [
        "absent.csv",
        "--shard 3/2",
        "--direction sideways",
        "--query up",
        "--topic a",
        "--webhook ftp://127.0.0.1",
        "--group-by nothing",
        "--history absent.csv",
        "--save-every often",
        "--delay 1m",
        "--min-firing 1m",
        "--state a --state b",
    ],
)
def test_bad_options_get_one_sentence(watch, arguments):
    assert watch(lines(table()), *arguments.split(), code=2) == []
    assert watch.log.startswith("tsad: ") and watch.log.count("\n") == 1
