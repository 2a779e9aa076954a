"""``tsad watch`` says when it cannot see or be heard, and keeps what it could not deliver."""

import os
import subprocess

import pytest

from tests.cli.feeds import lines, table
from tests.servers import eventually, fetch, free_port, receiver, watching

TEXT = lines(table(spikes=(200, 500)))


@pytest.fixture(autouse=True)
def no_wait_at_the_end(monkeypatch):
    monkeypatch.setattr("tsad.monitoring.service._DRAIN_SECONDS", 2)


def blind(alerts):
    return [(alert["series"], alert["status"]) for alert in alerts if alert["kind"] == "blind"]


def test_blindness_reaches_the_log_the_metrics_and_the_destinations(tmp_path):
    port = free_port()
    metrics = f"http://127.0.0.1:{port}/metrics"
    with receiver() as hook, receiver() as rejecting:
        rejecting.status = 400
        hooks = "--webhook", hook.url, "--webhook", rejecting.url
        words = *hooks, "--blind-after", "1s", "--metrics-port", port
        with watching(tmp_path, *words, stdin=subprocess.PIPE) as run:

            def feed(text):
                os.write(run.stdin.fileno(), "".join(text).encode())

            feed(TEXT[:100])
            eventually(lambda: "tsad_rows_total 99" in fetch(metrics))
            assert "tsad_blind 0" in fetch(metrics)
            eventually(lambda: feed(TEXT[50:51]) or len(blind(hook.received)) == 2)
            assert "tsad_blind 1" in fetch(metrics)
            assert 'tsad_destination_up{destination="webhook"} 1' in fetch(metrics)
            assert 'tsad_destination_up{destination="webhook-2"} 0' in fetch(metrics)
            rejecting.status = 200
            feed(TEXT[100:])
            eventually(lambda: len(blind(hook.received)) == 4)
            assert "tsad_blind 0" in fetch(metrics)
    parts = "tsad:source", "tsad:webhook-2"
    assert blind(hook.received) == [(p, status) for status in ("firing", "resolved") for p in parts]
    assert blind(rejecting.received) == [("tsad:source", "resolved")]
    assert run.log().count("is blind") == run.log().count("so alerts are dropped") == 1


def test_blindness_is_raised_once_and_resolved_across_restarts(watch, tmp_path):
    state, bad = ("--state", tmp_path / "state"), ["soon,4\n"] * 300
    watch(TEXT[:100], *state)
    (raised,) = watch(bad, *state)
    assert watch(bad, *state) == []
    (ended,) = watch(TEXT[100:150], *state)
    assert blind([raised, ended]) == [("tsad:source", "firing"), ("tsad:source", "resolved")]
    assert ended["incident"] == raised["id"]


def test_an_input_without_a_usable_row_is_told_of(watch, tmp_path):
    watch(TEXT[:100], "--state", tmp_path)
    assert watch(TEXT[:81], "--state", tmp_path) == []
    assert "last 80 rows could not be used" in watch.log


def test_alerts_wait_for_a_destination_that_is_not_named(watch, tmp_path):
    state, expected = ("--state", tmp_path / "state"), watch(TEXT)
    with receiver() as first, receiver() as second:
        second.status = 503
        watch(TEXT[:205], *state, "--webhook", first.url, "--webhook", second.url)
        watch(TEXT[205:400], *state, "--webhook", first.url, "--quiet")
        assert "Keeping 1 alert for a --webhook that is no longer named" in watch.log
        second.status = 200
        watch(TEXT[400:], *state, "--webhook", second.url, "--webhook", first.url)
    assert first.received == second.received == expected
