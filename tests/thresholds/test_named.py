import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad import InputError, metrics
from tsad.store.journal import task_key
from tsad.thresholds.dynamic import DynamicThreshold
from tsad.thresholds.named import Labelled, Rule, fit_threshold

NORMAL = np.array([1.0, 2, 3, 4, 5])
rows = st.lists(st.tuples(st.booleans(), st.integers(0, 6)), min_size=1, max_size=20)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("gaussian", 3 + 4 * 2**0.5),
        ("gaussian:1", 3 + 2**0.5),
        ("max_train", 5),
        ("fixed", 0.5),
        ("Fixed:-2", -2),
    ],
)
def test_thresholds_that_need_no_labels(rule, expected):
    assert fit_threshold(rule, NORMAL).threshold() == pytest.approx(expected)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=9))
def test_the_largest_training_score_is_not_flagged(scores):
    assert fit_threshold("max_train", np.array(scores)).threshold() >= max(scores)


def test_top_k_flags_as_many_rows_as_are_labelled():
    scores = np.random.default_rng(0).random(500)
    cutoff = fit_threshold("top_k", NORMAL, [Labelled(np.arange(500) < 37, scores)])
    assert np.sum(scores > cutoff.threshold()) == 37


@pytest.mark.parametrize("view", ["point", "event", "adjusted", "composite"])
@given(st.lists(rows, min_size=1, max_size=3))
def test_no_threshold_beats_the_best_f1_one(view, files):
    series = [Labelled(*map(np.array, zip((True, 3), *pairs, strict=True))) for pairs in files]

    def f1(limit):
        return sum(metrics.flag_measures(y, s > limit)[f"{view}_f1"] for y, s in series)

    limit = fit_threshold(f"best_{view}_f1", NORMAL, series).threshold()
    assert f1(limit) == pytest.approx(max(map(f1, range(-1, 7))))


@pytest.mark.parametrize("rule", ["median", "top_k:3", "fixed:nan", "gaussian:", "dynamic:2"])
def test_a_bad_rule_is_refused(rule):
    with pytest.raises(InputError):
        Rule.parse(rule)


def test_a_rule_that_needs_labels_says_so():
    with pytest.raises(InputError, match="labelled anomaly"):
        fit_threshold("top_k", NORMAL, [Labelled(np.zeros(5, bool), NORMAL)])


def test_the_dynamic_threshold_follows_the_level_of_the_scores():
    scores = 1 + 0.02 * np.random.default_rng(0).random(2000)
    scores[1000:] *= 10
    scores[[300, 1700]] *= 2
    rule = DynamicThreshold(window=500, step=500, padding=3)
    assert [span for span, _ in rule.events(scores)] == [(297, 304), (1697, 1704)]
    assert rule.flag(scores).sum() == 14
    assert not DynamicThreshold().flag(np.ones(50)).any()


def test_pruning_keeps_the_peaks_down_to_the_last_steep_drop():
    scores = np.ones(1000)
    scores[[100, 300]] = 10, 9.5
    scores[500] = 9.2  # Below the cut, and too close to the peaks for them to stand out.
    z = (9.3 - scores.mean()) / scores.std()

    def events(prune):
        return DynamicThreshold(z_low=z, z_high=z, padding=0, prune=prune).events(scores)

    assert [span for span, _ in events(0.03)] == [(100, 101), (300, 301)]
    assert events(0.04) == [((100, 101), pytest.approx(0.7 / (scores.mean() + scores.std())))]
    assert events(0.13) == []


def test_a_rule_reaches_every_option_of_the_dynamic_threshold():
    rule = Rule.parse("dynamic:0.2:window=500:step=70:padding=3:z_low=1:z_high=5")
    assert rule.dynamic() == DynamicThreshold(500, 70, 1, 5, 3, 0.2)
    assert Rule.parse(str(rule)) == rule
    assert Rule.parse("dynamic:padding=0").dynamic() == DynamicThreshold(padding=0)


def test_only_options_that_are_given_change_the_key_of_finished_work():
    assert repr(Rule.parse("dynamic:0.2")) == "Rule(kind='dynamic', number=0.2)"
    assert task_key(Rule.parse("dynamic:step=7")) != task_key(Rule.parse("dynamic:step=8"))


@pytest.mark.parametrize(
    "text",
    ["dynamic:size=3", "dynamic:step=1.5", "dynamic:step=2:step=3", "dynamic:window=9:step=10"],
)
def test_a_bad_option_is_refused(text):
    with pytest.raises(InputError):
        Rule.parse(text)
