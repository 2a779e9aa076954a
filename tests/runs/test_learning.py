"""Verdicts on one kind of event, in a series that has several kinds."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import made_up_run
from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.events.feedback import _only_peaks
from tsad.io.reader import read
from tsad.scoring.scores import Band, FitInfo, Scores
from tsad.thresholds.threshold import Threshold

SPIKES, DIP, GIANT, ELSEWHERE, FAINT = (310, 920, 1530, 2140), 1200, 2500, 1800, (600, 2300, 2800)
KINDS = {
    "shape": (430, 2617),
    "flat": (1011, 3090),
    "variance": (1577, 3733),
    "level": (2140, 4262),
    "spike": (4809, 5455),
}


def week(seed, names=("flow", "heat")):
    """Alike spikes, a dip, a giant spike, and a spike in the other channel."""
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 1, (3000, 2))
    x[SPIKES, 0] += rng.uniform(14, 18, len(SPIKES))
    x[DIP : DIP + 30, 0] -= 12
    x[GIANT, 0] += 90
    x[ELSEWHERE, 1] += 15
    for start in FAINT:
        x[start : start + 20, 1] += 2.2
    return pd.DataFrame(x, columns=list(names))


def plain_run(frame):
    """Its score is the largest distance from zero."""
    recording = read(frame)
    scoring = Scores(np.abs(recording.values).max(axis=1))
    return made_up_run(
        recording=recording, scoring=scoring, cutoff=Threshold(1, 7), insight=FitInfo()
    )


@pytest.fixture(scope="module")
def run():
    return plain_run(week(0))


@pytest.fixture(scope="module")
def dismissed(run):
    return run.label(SPIKES[0], SPIKES[0], real=False, note="backup")


def assert_only_the_spikes_are_gone(flags):
    assert not flags[list(SPIKES)].any()
    assert flags[[GIANT, ELSEWHERE]].all() and flags[DIP : DIP + 30].any()


def test_dismissing_one_kind_hides_its_like_and_nothing_else(run, dismissed):
    assert run.flags[list(SPIKES)].all() and dismissed.flags[list(SPIKES[1:])].all()
    learned = dismissed.learn()
    assert_only_the_spikes_are_gone(learned.flags)
    assert learned.events.verdict.tolist().count("false") == 1
    assert learned.changes == [
        "Dropped 3 events like the dismissed event at row 310 (backup): "
        "at row 920; at row 1530; at row 2140."
    ]
    assert_only_the_spikes_are_gone(learned.rerank(sensitivity=1.3).flags)


def test_dismissing_every_event_of_one_kind_still_hides_no_other(run):
    for row in SPIKES:
        run = run.label(row, row, real=False)
    assert_only_the_spikes_are_gone(run.learn().flags)


def test_a_confirmed_stretch_brings_out_its_like(run):
    learned = run.label(FAINT[0], FAINT[0] + 19).learn()
    added = np.flatnonzero(learned.flags & ~run.flags)
    assert {(row - 50) // 100 for row in added} == {(row - 50) // 100 for row in FAINT}
    assert "Raised 2 events like the confirmed event at rows 600 to 619" in learned.changes[0]


def test_confirming_plain_noise_does_not_flood_the_run(run):
    for rows in ((50, 50), (100, 104), (200, 260)):
        assert len(run.label(*rows).learn().found) <= len(run.found) + 3


def test_learning_repeats_is_saved_and_can_be_undone(run, dismissed, tmp_path):
    learned = dismissed.learn()
    opened = tsad.open_run(learned.save(tmp_path))
    assert json.loads((tmp_path / "run.json").read_text())["learned"] == learned.changes
    for same in (opened, opened.learn()):
        np.testing.assert_array_equal(same.scores, learned.scores)
    for undone in (opened.rerank(reset=True), opened.label(0, 2999, real=None).learn()):
        np.testing.assert_array_equal(undone.scores, run.scores)
    with pytest.raises(tsad.InputError, match="Mark at least one"):
        run.learn()


def test_weights_follow_the_marks_and_are_the_ones_shown(tmp_path):
    learned = made_up_run().label(1000, 1049, real=False).label(3000, 3049).learn()
    members = json.loads((learned.save(tmp_path) / "run.json").read_text())["members"]
    assert members["late"]["weight"] > 1 > members["early"]["weight"]
    assert any("weight of late" in line and "rows 3000" in line for line in learned.changes)
    assert learned.rerank(weights={"late": 2}).insight.aggregation.weights["late"] == 2


def test_false_alarms_of_several_kinds_lift_the_threshold(run):
    for rows in ((310, 310), (ELSEWHERE, ELSEWHERE), (DIP, DIP + 29)):
        run = run.label(*rows, real=False)
    learned = run.learn()
    assert learned.threshold > run.threshold and learned.flags[GIANT]
    assert "The threshold went from 7" in learned.changes[-1]


def test_marks_carry_over_to_later_exports_by_channel_name(dismissed, tmp_path):
    second = plain_run(week(1)[["heat", "flow"]]).apply_feedback(dismissed.save(tmp_path))
    assert_only_the_spikes_are_gone(second.flags)
    third = plain_run(week(2)).apply_feedback(second.label(ELSEWHERE, ELSEWHERE, real=False))
    assert not third.flags[[*SPIKES, ELSEWHERE]].any() and third.flags[GIANT]
    with pytest.raises(tsad.InputError, match="The marks are on"):
        plain_run(week(1, "ab")).apply_feedback(dismissed)
    with pytest.raises(tsad.InputError, match="no marks"):
        second.apply_feedback(plain_run(week(1)))


def test_a_model_keeps_what_was_learned_in_another_process(tmp_path):
    result = tsad.detect(week(0), "spike")
    assert result.fit().flag(week(1))[list(SPIKES)].all()
    result.label(SPIKES[0], SPIKES[0], real=False).learn().fit().save(tmp_path / "model")
    week(1).to_csv(tmp_path / "new.csv", index=False)
    code = "import tsad; print(*tsad.load('model').flag('new.csv') * 1)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    flags = np.array(printed.split(), dtype=int) == 1
    assert not flags[list(SPIKES)].any() and flags[[GIANT, ELSEWHERE]].all()


def test_a_model_never_learns_from_unreviewed_rows_above_the_threshold(monkeypatch):
    run, seen = made_up_run(method="spike"), []
    monkeypatch.setattr(tsad.Detector, "fit", lambda self, data: seen.append(data))
    run.label(1005, 1044).label(3000, 3049, real=False).fit()
    assert isinstance(seen[0], Recording) and seen[0].time is run.recording.time
    assert np.flatnonzero(seen[0].position < 0).tolist() == list(range(1000, 1050))


def test_the_suggestion_is_the_commonest_kind_and_then_another(run):
    first = run.suggest()
    assert first[0] in SPIKES
    assert run.label(*first, real=False).learn().suggest()[0] in (DIP, GIANT, ELSEWHERE)
    assert run.label(0, 2999, real=False).suggest() is None


@pytest.fixture(scope="module")
def five_kinds():
    x = wave(6000)
    flags = np.zeros(6000)
    for kind, starts in KINDS.items():
        for start in starts:
            x = plant(x, kind, start)[0]
            flags[start : start + (1 if kind == "spike" else 50)] = 10
    clean = wave(6000, noise=0)[:, None]
    scoring = Scores(flags, band=Band(clean, clean - 0.2, clean + 0.2))
    return made_up_run(
        recording=read(x), scoring=scoring, cutoff=Threshold(0, 5), insight=FitInfo()
    )


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_told_from_the_others(five_kinds, kind):
    flags = five_kinds.label(KINDS[kind][0] - 10, KINDS[kind][0] + 60, real=False).learn().flags
    assert [name for name, starts in KINDS.items() if not flags[starts[1]]] == [kind]


def test_a_dismissed_near_miss_drops_no_event(run):
    calm = run.rerank(sensitivity=6.05 / (run.scores[list(SPIKES)].max() - 1))
    weak, strong = (SPIKES[pick(run.scores[list(SPIKES)])] for pick in (np.argmin, np.argmax))
    assert not calm.flags[weak] and calm.label(weak, weak, real=False).learn().flags[strong]


def test_a_lower_threshold_adds_the_tops_of_peaks_and_widens_no_event():
    heights = np.array([0, 0.8, 2, 0.8, 0, 0.75, 0.9, 0.75, 0])
    kept = _only_peaks(heights, heights > 1, rise=0.7) > 0.7
    assert np.flatnonzero(kept).tolist() == [2, 6]
