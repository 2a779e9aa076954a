import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad import InputError
from tsad.kernels.windows import runs
from tsad.metrics import range_pr_auc, vus_pr


def naive_area(labels, scores, soft, half):
    """Threshold by threshold, as "Volume Under the Surface" describes it."""
    widened = runs(soft > 0) if half else runs(labels)
    positives = (labels.sum() + soft.sum()) / 2
    recalls, precisions = [0.0], [1.0]
    for threshold in np.sort(scores)[::-1]:
        predicted = scores >= threshold
        hits = soft[predicted].sum()
        found = np.mean([predicted[start:stop].any() for start, stop in widened])
        recalls.append(min(hits / positives, 1) * found)
        precisions.append(hits / predicted.sum())
    return np.trapezoid(precisions, recalls)


def case(seed):
    rng, labels = np.random.default_rng(seed), np.zeros(200, dtype=bool)
    for start in rng.integers(0, 195, 3):
        labels[start : start + rng.integers(1, 12)] = True
    return labels, (rng.random(200) + 0.5 * labels).round(1)


def distances(labels):
    """``(anomalies, rows)``."""
    rows = np.arange(len(labels))
    return np.array(
        [np.maximum(start - rows, rows - stop + 1).clip(0) for start, stop in runs(labels)]
    )


@given(seed=st.integers(0, 999), window=st.integers(0, 14))
def test_vus_pr_agrees_with_a_naive_twin(seed, window):
    labels, scores = case(seed)
    away, areas = distances(labels), []
    for buffer in range(window + 1):
        fading = np.sqrt(np.maximum(1 - away / max(buffer, 1), 0)) * (away <= buffer // 2)
        areas.append(naive_area(labels, scores, fading.sum(axis=0).clip(max=1), buffer // 2))
    assert vus_pr(labels, scores, window) == pytest.approx(np.mean(areas))


@given(seed=st.integers(0, 999), half=st.integers(1, 12))
def test_range_pr_auc_agrees_with_a_naive_twin(seed, half):
    labels, scores = case(seed)
    away = distances(labels).min(axis=0)
    soft = np.interp(away, [0, half], [1, np.sqrt(0.5)], right=0)
    expected = naive_area(labels, scores, soft, half)
    assert range_pr_auc(labels, scores, 2 * half) == pytest.approx(expected)


def test_perfect_scores_get_one_and_constant_scores_nothing():
    labels = case(0)[0]
    assert vus_pr(labels, labels * 1.0, 0) == pytest.approx(1)
    assert range_pr_auc(labels, np.ones(200)) == 0


def test_labels_without_an_anomaly_are_refused():
    with pytest.raises(InputError, match="no anomaly"):
        vus_pr(np.zeros(50), np.arange(50), 10)


def test_by_steps_and_without_a_buffer_it_is_average_precision():
    from sklearn.metrics import average_precision_score

    from tsad.metrics import vus_pr

    labels = np.arange(200) // 10 == 12
    scores = np.random.default_rng(0).normal(size=200) + labels
    by_steps = vus_pr(labels, scores, 0, area="step")
    assert by_steps == pytest.approx(average_precision_score(labels, scores))
    assert by_steps != pytest.approx(vus_pr(labels, scores, 0))


def test_by_steps_scores_that_match_the_labels_lose_nothing_to_the_buffer():
    from tsad.metrics import vus_pr

    labels = np.arange(200) // 10 == 12
    assert vus_pr(labels, labels * 1.0, 30, area="step") == pytest.approx(1)
    assert vus_pr(labels, labels * 1.0, 30) < 0.95
