"""Which losses are worth an alert, on a clock that the test moves."""

import pytest

from tsad.monitoring.health import Health, Problems


def statuses(seconds, **state):
    """Each of ``seconds`` is the rows used and the rows lost. Gives when each alert came."""
    problems, now, raised = Problems(), 1_700_000_000, []
    health = Health(problems, clock=lambda: now)
    for tick, (used, lost) in enumerate(seconds):
        now += 1
        problems("late", "Skipped.", lost)
        health.count(used)
        given = {"up": True, "watched": 1, "silent": False, "undelivered": {}} | state
        raised += [(tick, one["series"], one["status"]) for one in health.check(**given)]
    return raised


GOOD = [(10, 0)] * 100


@pytest.mark.parametrize(
    "seconds",
    [
        [*GOOD, (0, 1), *[(0, 0)] * 3600, *GOOD],
        [*[(0, 5000)] * 5, *GOOD],
        [(1000, 1)] * 1000,
    ],
    ids=["one bad row in a slow feed", "rows sent again", "a rare loss"],
)
def test_a_passing_loss_calls_nobody(seconds):
    assert statuses(seconds) == []


def test_lasting_losses_give_one_alert_and_one_recovery():
    assert statuses([*GOOD, *[(0, 10)] * 100, *GOOD]) == [
        (130, "tsad:source", "firing"),
        (200, "tsad:source", "resolved"),
    ]
    assert statuses([*GOOD, *[(5, 5)] * 100, *GOOD]) == [
        (130, "tsad:rows", "firing"),
        (230, "tsad:rows", "resolved"),
    ]


def test_losses_in_a_slow_feed_do_not_flap():
    assert [status for *_, status in statuses([(5, 5), *[(0, 0)] * 59] * 20)] == ["firing"]


@pytest.mark.parametrize("state", [{"up": False}, {"watched": 0}])
def test_a_source_that_is_down_or_idle_is_given_longer(state):
    assert statuses([(0, 0)] * 300, **state) == [(120, "tsad:source", "firing")]
