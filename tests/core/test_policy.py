import json

import numpy as np
import pytest

import tsad
from tsad.core.curves import trait_rows
from tsad.core.live.replay import Decider, live_curves
from tsad.core.policy import read_policy
from tsad.datasets.plain_cases import CASES
from tsad.io.reader import read

TABLE = CASES["halving_at_night"](0)[0]


@pytest.fixture
def deaf(tmp_path):
    """A policy under which no peak is an event."""
    changes = {
        name: 0.0 for name in read_policy().numbers() if name.startswith(("events", "alerts"))
    }
    (path := tmp_path / "deaf.json").write_text(read_policy().with_numbers(changes).to_json())
    return path


def test_a_policy_comes_back_from_its_file(tmp_path):
    changed = read_policy().with_numbers({"tail.gap": 7.5, "shapes.views.1": 0.25})
    (tmp_path / "p.json").write_text(changed.to_json())
    numbers, shipped = read_policy(tmp_path / "p.json").numbers(), read_policy().numbers()
    assert {n: x for n, x in numbers.items() if x != shipped[n]} == {
        "tail.gap": 7.5,
        "shapes.views.1": 0.25,
    }


@pytest.mark.parametrize(
    "damage",
    [
        lambda p: p.pop("tail"),
        lambda p: p["tail"].update(gap="wide"),
        lambda p: p["tail"].update(gap=float("nan")),
        lambda p: p["events"]["prominent"].update(luck=1.0),
        lambda p: p["shapes"]["views"].pop(),
    ],
)
def test_a_damaged_policy_is_refused(tmp_path, damage):
    damage(content := json.loads(read_policy().to_json()))
    (tmp_path / "p.json").write_text(json.dumps(content))
    with pytest.raises(tsad.InputError, match=r"p\.json is not a"):
        tsad.detect(TABLE, policy=str(tmp_path / "p.json"))


def test_every_mode_obeys_a_policy_and_keeps_it_when_the_file_is_gone(deaf, tmp_path):
    assert tsad.detect(TABLE).flags.any() and tsad.Monitor().push(TABLE).alerts
    assert not tsad.detect(TABLE, policy=str(deaf)).flags.any()
    tsad.create(policy=str(deaf)).fit(TABLE[:1000]).save(tmp_path / "model.tsad")
    tsad.Monitor(policy=deaf).save(tmp_path / "monitor.tsad")
    deaf.unlink()
    assert not tsad.load(tmp_path / "model.tsad").flag(TABLE[1000:]).any()
    assert not tsad.Monitor.load(tmp_path / "monitor.tsad").push(TABLE).alerts


@pytest.mark.parametrize("case", ["halving_at_night", "unlike_faults"])
def test_the_replay_that_is_calibrated_decides_as_a_monitor_does(case):
    table = CASES[case](0)[0]
    curves, traits = live_curves(read(table), read_policy())
    rows, kinds = zip(*traits, strict=True)
    stacked = np.column_stack(list(curves.values()))
    replayed = Decider(read_policy())(stacked, np.array(rows), trait_rows(kinds))
    assert replayed.flags.any() and (replayed.flags == tsad.Monitor().push(table).flags).all()


def test_a_monitor_s_band_is_close_to_that_of_the_whole_series():
    monitor, expected = tsad.Monitor(), []
    monitor.push(TABLE[:-144])
    for row in range(len(TABLE) - 144, len(TABLE)):
        monitor.push(TABLE[row : row + 1])
        expected.append(monitor.band()["value"]["expected"])
    assert np.median(np.abs(expected / tsad.detect(TABLE).expected[-144:, 0] - 1)) < 0.03


def test_an_alert_waits_for_the_least_confidence():
    (alert, _) = tsad.Monitor().push(TABLE).alerts
    assert 0 < alert["confidence"] < 1
    assert tsad.Monitor(min_confidence=alert["confidence"] - 0.01).push(TABLE).alerts[0] == alert
    assert not tsad.Monitor(min_confidence=0.999).push(TABLE).alerts
