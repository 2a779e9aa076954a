from pathlib import Path

import numpy as np
import pytest

import tsad
from tests.series import wave


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("kmean", {}, "nearest is 'kmeans'"),
        ("kmeans", {"cluster": 3}, "nearest is 'clusters'"),
        ("kmeans", {"clusters": 0}, "a whole number from 1"),
        ("kmeans", {"clusters": True}, "a whole number"),
        ("kmeans", {"window": "long"}, "or 'auto'"),
        ("auto", {"sensitivity": float("nan")}, "must be a number"),
    ],
)
def test_a_wrong_setting_is_refused_with_what_would_do(method, settings, message):
    with pytest.raises(tsad.InputError, match=message):
        tsad.create(method, **settings)


def test_settings_become_plain_values():
    detector = tsad.create("autotsad", k=np.int64(3), studies=Path("here"), members="stomp,kmeans")
    assert type(detector.k) is int
    assert (detector.studies, detector.members) == ("here", ("stomp", "kmeans"))


def test_a_request_stays_apart_from_the_finding_and_a_refit_starts_fresh():
    detector = tsad.create("kmeans").fit(wave(period=50))
    assert (detector.window, detector.window_) == ("auto", 50)
    assert detector.fit(wave(period=30)).window_ == 30


def test_a_window_that_does_not_fit_is_refused():
    with pytest.raises(tsad.InputError, match="shorten the window"):
        tsad.create("kmeans", window=64).fit(wave(20))
