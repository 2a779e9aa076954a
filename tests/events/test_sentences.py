"""What a sentence says about an event."""

import numpy as np
import pandas as pd
import pytest

import tsad
from tsad.events.extraction import find_events
from tsad.events.sentences import describe_event
from tsad.io.reader import read
from tsad.report.wording import sentence
from tsad.runs.detection import score_run
from tsad.scoring.scores import Band, Scores

START = 59  # Wednesday 11:00, in hourly rows from a Monday.


def series(x, step="h"):
    return pd.Series(x, pd.date_range("2024-01-01", periods=len(x), freq=step), name="load")


def said(values, seasons=(), step="h", expected=10.0):
    """The sentence for an event with these values."""
    x, flags = np.full(200, expected), np.zeros(200, dtype=bool)
    x[START : START + len(values)], flags[START : START + len(values)] = values, True
    usual, recording = np.full((200, 1), expected), read(series(x, step))
    band = Band(usual, usual - 1, usual + 1, seasons=(seasons,))
    (event,) = find_events(recording, Scores(flags * 1.0, band=band), flags)
    return describe_event(recording, event)


@pytest.mark.parametrize(
    ("values", "ending"),
    [
        ([30, 30, 30, 580, 30, 30], "3.0 times the usual 10, for 6 hours, peaking at 580"),
        ([5, 5, 1.5, 5, 5, 5], "50% below the usual 10, for 6 hours, with a low of 1.5"),
        ([2, 19, 3, 17, 2, 18], ", for 6 hours, between 2 and 19"),
        ([-4], "load at -4, below the usual 10, for 1 hour"),
    ],
)
def test_it_gives_the_peak_once(values, ending):
    assert said(values).endswith(ending)


def test_a_peak_has_the_digits_that_tell_it_from_the_usual():
    assert said([1e6 + 2] * 5 + [1e6 + 7], expected=1e6).endswith("peaking at 1,000,007")


@pytest.mark.parametrize(
    ("seasons", "step", "when"),
    [
        ((), "h", ""),
        (("hourly", "50 rows"), "h", ""),
        (("daily",), "h", " for 11:00"),
        (("daily", "weekly"), "h", " for Wednesday 11:00"),
        ((), "D", ""),
        (("weekly",), "D", " for Thursday"),
        (("weekly", "yearly"), "D", " for Thursday in February"),
        ((), "MS", ""),
        (("yearly",), "MS", " for December"),
    ],
)
def test_it_names_only_the_seasons_that_were_used(seasons, step, when):
    assert said([30], seasons, step).startswith(f"load 3.0 times the usual 10{when}, for 1 ")


@pytest.mark.parametrize("method", ["auto", "expected_value", "spike"])
@pytest.mark.parametrize("swing", [0, 30])
def test_runs_and_models_know_their_seasons(method, swing, tmp_path):
    rows = np.arange(24 * 28)
    x = 100 + swing * np.sin(rows * np.pi / 12) + np.random.default_rng(0).normal(0, 1, len(rows))
    faulty = series(x + 200 * (rows == START + 168))
    scored = score_run(tsad.create(method).fit(series(x)), read(faulty))
    for run in (tsad.open_run(tsad.detect(faulty, method).save(tmp_path)), scored):
        words = sentence(run, run.found[0])
        assert "Wednesday" not in words and (":00" in words) == bool(swing)
