"""From curves to events, on curves that are drawn by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad.core.curves import Traits, from_surprise
from tsad.core.decision import THRESHOLD, EventRule
from tsad.core.extents import run_max
from tsad.core.policy import read_policy
from tsad.events.confidence import event_confidence
from tsad.events.spans import event_spans

POLICY = read_policy()


def events(*faults):
    """The spans and confidence for faults ``(start, stop, surprise)`` among quiet rows."""
    surprise = np.zeros(4000)
    for start, stop, size in faults:
        surprise[start:stop] = size
    curve = from_surprise(surprise, POLICY.weights.least_surprise)
    curves = {"surprise": curve, "expected_value": curve, "residual": surprise}
    total = np.random.default_rng(0).normal(0, 0.02, 4000) + curve / 3
    scores = EventRule(POLICY, Traits(*[0.0] * 8), 64, None).fitted(total, curves)
    scores = scores.scores(total, curves)
    spans = event_spans(THRESHOLD.flags(scores.scores))
    return spans.tolist(), event_confidence(scores, THRESHOLD, spans) if len(spans) else []


def test_noise_has_a_highest_peak_but_no_event():
    assert events()[0] == []


def test_a_slight_fault_is_an_event_beside_a_huge_one_and_is_less_sure():
    spans, confidence = events((500, 530, 2), (2000, 2010, 500))
    assert spans == [[500, 530], [2000, 2010]] and 0 < confidence[0] < confidence[1] < 1


def test_a_fault_in_pieces_is_one_event():
    assert events((500, 520, 5), (524, 540, 5))[0] == [[500, 540]]


@given(
    st.lists(st.tuples(st.integers(0, 9), st.booleans()), min_size=1, max_size=40),
    st.integers(0, 6),
)
def test_the_largest_value_of_a_run_is_what_a_walk_finds(rows, span):
    values, mask = map(np.array, zip(*rows, strict=True))
    naive = [
        max(
            values[other]
            for other in range(max(row - span, 0), min(row + span + 1, len(rows)))
            if mask[min(row, other) : max(row, other) + 1].all()
        )
        if mask[row]
        else 0
        for row in range(len(rows))
    ]
    assert run_max(values, mask, span) == pytest.approx(naive)
