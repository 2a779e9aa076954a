"""How sure and how large an event is, and leaving out the doubtful ones."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.sample_runs import made_up_run, starts
from tests.series import wave
from tsad.data.recording import Recording
from tsad.io.reader import read
from tsad.runs.since import Since
from tsad.scoring.scores import Band, FitInfo, Scores
from tsad.thresholds.threshold import Threshold

EVEN = Threshold(0.0, 5.0, log_odds=0.0, steepness=2.0)
SPIKES, DIP, OTHER = (300, 900, 1500), 2000, 2500


def run_of(x, cutoff=EVEN, **changes):
    """Zero is expected, and the score is the largest distance from it."""
    recording = x if isinstance(x, Recording) else read(x)
    zero = np.zeros_like(recording.values)
    scoring = Scores(np.abs(recording.values).max(axis=1), band=Band(zero, zero - 4, zero + 4))
    return made_up_run(
        recording=recording, scoring=scoring, cutoff=cutoff, insight=FitInfo(), **changes
    )


def two_hills():
    """Peaks of 1.5 and 3 times the threshold's height, each with lower flanks."""
    x = np.zeros(400)
    x[100:103], x[300:303] = (6, 7.5, 6), (-6, -15, -6)
    return x


def three_kinds(seed=0):
    """Alike spikes and a dip in one channel, and a spike in the other."""
    x = np.random.default_rng(seed).normal(0, 1, (3000, 2))
    x[SPIKES, 0], x[OTHER, 1] = 16, 16
    x[DIP : DIP + 30, 0] -= 12
    return x


def confidence_at(run, row):
    (event,) = (event for event in run.found if event.start_row <= row <= event.end_row)
    return event.confidence


def test_confidence_follows_the_height_of_a_score():
    scores = np.array([-3, 1, 3, 5, 9, 1e300])
    found = Threshold(1, 5, log_odds=0, steepness=2).confidence(scores)
    np.testing.assert_allclose(found, [0, 0, 0.2, 0.5, 0.8, 1])
    assert Threshold(1, 5).confidence(scores)[3] == pytest.approx(0.3, abs=0.001)
    np.testing.assert_allclose(Threshold(1, 1).confidence(scores), [0, 0, 1, 1, 1, 1])
    np.testing.assert_allclose(EVEN.scaled(1.7).confidence(scores), EVEN.confidence(scores))


def test_an_event_has_the_confidence_of_its_peak_at_any_sensitivity():
    run = run_of(two_hills())
    assert list(run.events)[-3:] == ["note", "confidence", "impact"]
    for same in (run, run.rerank(sensitivity=0.7), run.rerank(sensitivity=3)):
        np.testing.assert_allclose(same.events.confidence, [9 / 10, 9 / 13])
    assert run.events.impact.tolist() == [-27, 19.5]


def test_min_confidence_drops_whole_events_and_can_be_taken_back(tmp_path):
    run = run_of(two_hills())
    sure = run.rerank(min_confidence=0.8)
    assert np.flatnonzero(sure.flags).tolist() == [300, 301, 302]
    pd.testing.assert_frame_equal(sure.events, run.events[:1])
    opened = tsad.open_run(sure.save(tmp_path))
    assert starts(opened) == starts(opened.rerank(sensitivity=1.1)) == [300]
    assert (
        starts(opened.rerank(min_confidence=0)) == starts(opened.rerank(reset=True)) == [100, 300]
    )
    summary = json.loads((tmp_path / "run.json").read_text())
    assert (summary["min_confidence"], summary["below_min_confidence"]) == (0.8, 1)
    assert summary["strongest_events"][0]["impact"] == -27
    assert pd.read_csv(tmp_path / "events.csv").confidence.tolist() == pytest.approx([0.9])


def test_events_on_either_side_of_a_gap_are_judged_apart():
    x = np.zeros(200)
    x[98:102] = 6, 6, 20, 6
    run = run_of(Recording.from_segments([x[:100], x[100:]]), min_confidence=0.8)
    assert np.flatnonzero(run.flags).tolist() == [100, 101]


@pytest.mark.parametrize("bad", [-0.1, 1.5, float("nan"), "high", True])
def test_a_bad_min_confidence_is_refused(bad):
    model = tsad.create("spike").fit(wave(300))
    for attempt in (
        lambda: run_of(two_hills()).rerank(min_confidence=bad),
        lambda: model.flag(wave(300), min_confidence=bad),
        lambda: tsad.create("spike", min_confidence=bad),
    ):
        with pytest.raises(tsad.InputError, match="confidence"):
            attempt()


def test_a_model_keeps_min_confidence_and_changes_it_without_a_new_fit(tmp_path):
    new = wave(1000, seed=1)
    new[[200, 700]] += 4, 40
    model = tsad.create("moving_average").fit(wave(1000))
    small, large = model.threshold_.confidence(model.score(new)[[200, 700]])
    assert model.flag(new)[[200, 700]].all() and small < large
    between = (small + large) / 2
    expected = model.flag(new, min_confidence=between)
    assert expected[[200, 700]].tolist() == [False, True]
    model.set_params(min_confidence=between).save(tmp_path / "model")
    loaded = tsad.load(tmp_path / "model")
    assert np.array_equal(loaded.flag(new), expected) and loaded.flag(new, min_confidence=0)[200]
    assert loaded.set_params(min_confidence=0).flag(new)[200]
    result = tsad.detect(new, "moving_average", train_rows=150, min_confidence=0.25)
    assert result.min_confidence == 0.25
    assert result.rerank(min_confidence=0.4).fit().min_confidence == 0.4


def test_a_verdict_settles_an_events_own_confidence():
    run = run_of(two_hills())
    assert run.mark(0, False).mark(1, True).events.confidence.tolist() == [0, 1]
    sure = run.mark(1, True).label(10, 12).rerank(min_confidence=1)
    assert starts(sure) == [10, 100] and sure.flags.sum() == 6


def test_unreviewed_events_follow_the_verdicts(tmp_path):
    run = run_of(three_kinds())

    def moves(reviewed):
        learned = tsad.open_run(reviewed.learn().save(tmp_path))
        return [confidence_at(learned, row) - confidence_at(run, row) for row in (SPIKES[1], DIP)]

    alike, unlike = moves(run.label(SPIKES[0], SPIKES[0]))
    assert alike > 0 and unlike > 0
    assert max(moves(run.label(OTHER, OTHER, real=False))) < 0
    mostly_false = run.label(OTHER, OTHER, False).label(DIP, DIP + 29, False).label(300, 300)
    assert moves(mostly_false)[0] > 0
    assert moves(run.label(10, 40, real=False)) == pytest.approx([0, 0])
    undone = mostly_false.learn().rerank(reset=True)
    assert confidence_at(undone, SPIKES[1]) == confidence_at(run, SPIKES[1])


@pytest.mark.parametrize("real", [True, False])
def test_verdicts_reach_other_runs_and_models(real):
    from tsad.runs.detection import score_run

    result, later = tsad.detect(three_kinds(), "spike"), read(three_kinds(1))
    reviewed = result.label(OTHER, OTHER, real)
    plain = tsad.detect(later, "spike")
    pairs = [
        (plain, plain.apply_feedback(reviewed)),
        (score_run(reviewed.fit(), later), score_run(reviewed.learn().fit(), later)),
    ]
    for before, after in pairs:
        change = confidence_at(after, SPIKES[0]) - confidence_at(before, SPIKES[0])
        assert change > 0.005 if real else change < -0.005


def test_impact_counts_only_what_was_observed():
    x = two_hills()
    x[300:303] = -15, np.nan, -15
    assert run_of(x).events.impact[0] == -30


def test_a_counters_impact_is_the_rise_that_was_lost():
    rises = np.random.default_rng(0).normal(100, 5, 2000)
    rises[1200:1210] = 20
    result = tsad.detect(1e6 + np.cumsum(rises), "expected_value").label(1200, 1209)
    assert result.events.impact[0] == pytest.approx(-800, rel=0.05)


def test_a_changed_copy_keeps_its_recent_rows_and_describes_nothing_again():
    run = run_of(two_hills())
    recent = Since("200")(run)
    assert starts(recent) == starts(replace(recent, sensitivity=1.1)) == [300]
    assert run.mark(0, True).found[1].departure is run.found[1].departure
    assert starts(replace(run, scoring=Scores(np.roll(run.scores, 5)))) == [105, 305]
