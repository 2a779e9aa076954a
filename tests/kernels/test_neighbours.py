import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad.kernels.descriptors import window_outlines, window_statistics
from tsad.kernels.kmeans import fit_kmeans
from tsad.kernels.neighbours import nearest
from tsad.kernels.threads import thread_limit


def naive_nearest(queries, references, k, query_at, reference_at, exclusion, apart):
    found = np.full((len(queries), k), np.inf)
    for row, query in enumerate(queries):
        distances = np.linalg.norm(references - query, axis=1)
        distances[np.abs(reference_at - query_at[row]) <= exclusion] = np.inf
        for rank in range(k):
            best = distances.argmin()
            found[row, rank] = distances[best]
            distances[np.abs(reference_at - reference_at[best]) < max(apart, 1)] = np.inf
    return found


@given(
    seed=st.integers(0, 999),
    count=st.integers(1, 200),
    width=st.integers(2, 40),
    k=st.integers(1, 4),
    exclusion=st.integers(0, 30),
    apart=st.integers(0, 20),
    offset=st.sampled_from([0, 1e9]),
)
@pytest.mark.parametrize("device", [None, "cpu:0"])
def test_the_search_agrees_with_a_naive_one(
    device, seed, count, width, k, exclusion, apart, offset
):
    rng = np.random.default_rng(seed)
    queries, references = rng.normal(offset, 1, (30, width)), rng.normal(offset, 1, (count, width))
    query_at, reference_at = rng.integers(0, 400, 30), np.sort(rng.permutation(400)[:count])
    where = {"query_at": query_at, "reference_at": reference_at, "device": device}
    distances, indices = nearest(queries, references, k, exclusion=exclusion, apart=apart, **where)
    expected = naive_nearest(queries, references, k, query_at, reference_at, exclusion, apart)
    np.testing.assert_allclose(distances, expected, rtol=1e-4)
    assert ((indices < 0) == np.isinf(expected)).all()


def test_copies_are_at_distance_zero_on_any_number_of_threads():
    points = np.random.default_rng(0).normal(size=(3000, 8))
    with thread_limit(1):
        alone = nearest(points, points, 2)
    with thread_limit(3):
        together = nearest(points, points, 2)
    assert not alone[0][:, 0].any() and (alone[1][:, 0] == np.arange(3000)).all()
    np.testing.assert_array_equal(alone, together)


@given(seed=st.integers(0, 999), window=st.integers(2, 64), offset=st.sampled_from([0, 1e9]))
def test_window_statistics_agree_with_numpy(seed, window, offset):
    x = np.random.default_rng(seed).normal(offset, 1, 100)
    x[40:60] = x[40]
    starts = np.arange(0, 101 - window, 3)
    expected = [
        [w.mean(), w.std(), w.min(), w.max(), np.ptp(w), d.std(), abs(d).mean(), abs(d).max()]
        for w, d in ((x[at : at + window], np.diff(x[at : at + window])) for at in starts)
    ]
    np.testing.assert_allclose(window_statistics(x, starts, window), expected, 1e-12, 1e-5)


def test_an_outline_averages_equal_parts():
    x = np.arange(12.0)
    assert window_outlines(x, np.array([0, 4]), 8, 2).tolist() == [[1.5, 5.5], [5.5, 9.5]]
    assert window_outlines(x, np.array([1]), 3, 32).tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_finds_well_parted_clusters(seed):
    centres = np.array([[0.0, 0], [10, 0], [20, 10]])
    points = np.random.default_rng(0).normal(np.repeat(centres, 200, axis=0), 0.2)
    found = fit_kmeans(points, 3, seed)
    np.testing.assert_allclose(found[found[:, 0].argsort()], centres, atol=0.1)
