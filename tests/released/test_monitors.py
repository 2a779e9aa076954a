"""A monitor that a release saved goes on with what it had learned, and with its open incidents.

Its later scores may differ. The later rows have a large fault well within the length of a warm-up,
so a monitor that began anew would miss it.
"""

import json

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.released.stored import FIXTURES, assert_holds, named, stored
from tests.servers import receiver, watching


def opened(name):
    later = pd.read_csv(FIXTURES / name / "later.csv")
    return tsad.Monitor.load(FIXTURES / name / "monitor.tsad"), later


def firing(alerts):
    return [alert for alert in alerts if alert["status"] == "firing"]


@pytest.mark.parametrize("name", named("monitors/*"))
def test_a_monitor_opens_with_its_settings_and_alerts_with_no_new_warm_up(name, tmp_path):
    (monitor, later), about = opened(name), stored(f"{name}/monitor.json")
    band, alert = about.pop("band"), about.pop("alert")
    assert_holds({key: getattr(monitor, key) for key in about}, about)
    assert (monitor.alert is None) == (alert is None)
    for channel, then in band.items():
        now = monitor.band()[channel]
        assert now["observed"] == pytest.approx(then["observed"])
        assert then["lower"] <= now["expected"] <= then["upper"]

    monitor.save(tmp_path / "again.tsad")
    answer = monitor.push(later)
    assert [alert["row"] - about["rows"] for alert in firing(answer.alerts)] == [40]
    assert answer.rows[0] == about["rows"] and monitor.alert is None
    again = tsad.Monitor.load(tmp_path / "again.tsad").push(later)
    assert again.alerts == answer.alerts and again.scores.tolist() == answer.scores.tolist()


@pytest.mark.parametrize("name", named("monitors/seasonal", "monitors/periodic"))
def test_a_monitor_still_expects_its_seasons(name):
    """A level alone would be wrong by a third of the range, and a season by a few hundredths."""
    (monitor, later), truth = opened(name), pd.read_csv(FIXTURES / name / "truth.csv")[:40]
    expected = []
    for row in truth.index:
        monitor.push(later[row : row + 1])
        expected.append([monitor.band()[channel]["expected"] for channel in truth])
    errors = np.abs(expected - truth.to_numpy()) / np.ptp(truth.to_numpy(), axis=0)
    assert errors.mean(axis=0).max() < 0.04 and errors.max() < 0.12


@pytest.mark.parametrize("name", named("monitors/seasonal"))
def test_an_open_incident_goes_on_and_ends_under_its_id(name):
    (monitor, later), then = opened(name), stored(f"{name}/monitor.json")["alert"]
    assert_holds(monitor.alert, then)
    lasting = monitor.push(later[:3])
    assert lasting.flags.all() and lasting.alerts == []
    (ended,) = monitor.push(later[3:40]).alerts
    assert (ended["status"], ended["incident"]) == ("resolved", then["id"])


@pytest.mark.parametrize("name", named("killed_watch"))
def test_a_killed_watch_replays_its_journal_and_delivers_what_waited(name, copy, tmp_path):
    """Host a was firing and d silent. Only the journal knows b's fault, and c's comes later."""
    folder, then = copy(name), stored(f"{name}/alerts.json")
    with receiver() as webhook, receiver() as manager, (folder / "later.csv").open() as rows:
        words = "--group-by", "host", "--state", folder / "state", "--webhook", webhook.url
        with watching(tmp_path, *words, "--alertmanager", manager.url, stdin=rows) as watch:
            assert watch.wait() == 0, watch.log()

    waiting, (journalled,) = then["waiting"], then["journalled"]
    for now, alert in zip(webhook.received[: len(waiting)], waiting, strict=True):
        assert_holds(now, alert)
    posted = {alert["labels"]["incident"] for some in manager.received for alert in some}
    assert posted >= {alert["incident"] for alert in (*waiting, journalled)}

    later = webhook.received[len(waiting) :]
    assert [(a["series"], a["row"]) for a in firing(later)] == [("b", 608), ("c", 640)]
    assert firing(later)[0]["id"] == journalled["id"]
    still_open = {alert["id"] for alert in firing(waiting) if alert["series"] in "ad"}
    ended = {alert["incident"] for alert in later if alert["status"] == "resolved"}
    assert len(still_open) == 2 and ended == still_open | {a["id"] for a in firing(later)}


@pytest.mark.parametrize("name", named("stopped_watch"))
def test_a_stopped_watch_goes_on_in_its_file_and_its_scores(name, copy, command, capsys):
    folder, (then,) = copy(name), stored(f"{name}/alerts.json")
    with (folder / "live.csv").open("ab") as live:
        live.write((folder / "later.csv").read_bytes())
    before = (folder / "scores.csv").read_bytes()
    assert command(*stored(f"{name}/command.json")) == 0
    ended, raised, _ = map(json.loads, capsys.readouterr().out.splitlines())
    assert (ended["status"], ended["incident"]) == ("resolved", then["id"])
    assert (raised["status"], raised["row"]) == ("firing", 640)
    assert (folder / "scores.csv").read_bytes().startswith(before)
    scored, given = (pd.read_csv(folder / table).time for table in ("scores.csv", "live.csv"))
    assert pd.to_datetime(scored).tolist() == pd.to_datetime(given).tolist()
