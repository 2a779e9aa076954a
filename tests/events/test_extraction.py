from dataclasses import replace

import numpy as np
import pytest

from tests.series import plant, wave
from tsad.data.recording import Recording
from tsad.events.extraction import find_events
from tsad.events.matching import NormalStretches
from tsad.scoring.scores import Scores


def widened(labels, margin):
    """Detectors flag some rows on either side of an anomaly."""
    return np.convolve(labels, np.ones(2 * margin + 1), "same") > 0


def events_of(x, flags):
    return find_events(Recording.from_segments([x]), Scores(flags * 1.0), flags)


@pytest.mark.parametrize("margin", [0, 20])
@pytest.mark.parametrize("slope", [0, 0.002])
@pytest.mark.parametrize("kind", ["spike", "level", "variance", "shape", "flat"])
def test_a_planted_anomaly_is_named(kind, slope, margin):
    x, labels = plant(wave(3000) + slope * np.arange(3000), kind, 1210, 100)
    (event,) = events_of(x, widened(labels, margin))
    assert event.kind == kind


def test_the_channel_at_fault_comes_first():
    x, labels = plant(wave(3000, channels=4), "variance", 900)
    (event,) = events_of(np.roll(x, 2, axis=1), labels)
    assert event.channels == ("ch2",)


def test_channels_that_are_only_strange_together_are_a_broken_relation():
    x, flags = wave(3000, channels=2), np.zeros(3000, dtype=bool)
    x[1000:1200, 1], flags[1000:1200] = x[1020:1220, 1].copy(), True
    (event,) = events_of(x, flags)
    assert (event.kind, set(event.channels)) == ("relation", {"ch0", "ch1"})


def test_the_nearest_match_is_normal_and_in_phase():
    x, labels = plant(wave(3000), "spike", 1210)
    flags = widened(labels, 10)
    (event,) = events_of(x, flags)
    assert not flags[slice(*event.match)].any()
    assert (event.match[0] - event.view[0] + 3) % 50 <= 6


def test_distances_equal_their_naive_twin():
    x, barred = wave(200, channels=2), np.arange(200) == 120
    found = NormalStretches(x, barred).distances(np.array([40]), 16, 256).squared[0]
    naive = np.array([np.square(x[at : at + 16] - x[40:56]).sum(axis=0) for at in range(185)])
    naive[105:121] = np.inf
    np.testing.assert_allclose(found, naive.T, atol=1e-5)


def test_events_come_strongest_first_with_the_members_that_saw_them():
    members = dict(zip("ab", np.random.default_rng(0).random((2, 1000)), strict=True))
    members["a"][:5] += 10
    members["b"][990:] += 20
    scores = members["a"] + members["b"]
    events = find_events(Recording.from_segments([wave(1000)]), Scores(scores, members), scores > 5)
    assert [(e.start_row, e.end_row, e.members) for e in events] == [
        (990, 999, ("b",)),
        (0, 4, ("a",)),
    ]
    assert events[0].score == scores.max()


def test_a_gap_ends_an_event():
    flags = (np.arange(600) >= 290) & (np.arange(600) < 310)
    events = find_events(Recording.from_segments([wave(300)] * 2), Scores(flags * 1.0), flags)
    assert [event.span for event in events] == [(290, 300), (300, 310)]


def test_rows_count_in_the_order_of_a_file_that_is_newest_first():
    recording = replace(Recording.from_segments([wave(500)]), position=np.arange(500)[::-1])
    flags = np.arange(500) < 10
    (event,) = find_events(recording, Scores(flags * 1.0), flags)
    assert (event.start_row, event.end_row, event.oldest_row) == (490, 499, 499)


@pytest.mark.parametrize("x", [np.zeros(40), wave(16), 1e300 * wave(100)])
def test_a_series_flagged_whole_is_one_event_without_a_match(x):
    (event,) = events_of(x, np.ones(len(x), dtype=bool))
    assert (event.span, event.match) == ((0, len(x)), None)
