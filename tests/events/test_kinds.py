import pytest

import tsad
from tests.series import wave
from tsad.datasets.plain_cases import CASES
from tsad.events.kinds import kind_from_curves


@pytest.mark.parametrize(
    ("peaks", "kind"),
    [
        ({"stuck": 1.5, "joint": 2.0, "expected_value": 2.0}, "flat"),
        ({"relation": 1.5, "expected_value": 0.3}, "relation"),
        ({"joint": 1.5, "deviation": 2.0}, "relation"),
        ({"joint": 1.5, "spike": 1.0}, None),
        ({"stuck": 0.5, "relation": 0.5, "multiscale_knn": 2.0}, None),
    ],
)
def test_the_tests_tell_a_stuck_sensor_and_a_broken_relation(peaks, kind):
    assert kind_from_curves(peaks, least_surprise=0.7) == kind


def test_a_channel_that_leaves_many_others_is_a_broken_relation():
    event = tsad.detect(CASES["broken_relation_among_many"]()[0]).found[0]
    assert (event.kind, event.channels[0]) == ("relation", "m5")


def test_a_stuck_channel_is_flat_though_it_breaks_a_relation_too():
    x = wave(3000, channels=3)
    x[2200:2300, 2] = x[2200, 2]
    assert tsad.detect(x).found[0].kind == "flat"
