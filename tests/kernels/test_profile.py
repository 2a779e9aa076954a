import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.kernels.naive_profile import distance_table
from tests.kernels.stumpy_twin import ask_stumpy
from tests.series import plant, wave
from tsad import InputError
from tsad.kernels import matrix_profile
from tsad.kernels.threads import thread_limit

TROUBLES = ("flat", "nearly flat", "gaps", "offset", "jump", "spike", "repeats")


def awkward(rows, troubles, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(rows).cumsum()
    for trouble in troubles:
        start = rng.integers(rows)
        part = x[start : start + rows // 3]
        if trouble == "flat":
            part[:] = part[0]
        elif trouble == "nearly flat":
            part[:] = part[0] + 1e-9 * rng.standard_normal(len(part))
        elif trouble == "gaps":
            x[rng.integers(rows, size=3)] = np.nan, np.inf, np.nan
        elif trouble == "offset":
            x += 1e9
        elif trouble == "jump":
            part += 1e9
        elif trouble == "spike":
            part[0] = 1e9
        else:
            part[:] = np.resize(part[:5], len(part))
    return x


def assert_greedy(table, distances, indices, apart):
    """Each neighbour is the nearest that the ones before it leave, at the distance given."""
    columns = np.arange(table.shape[1])
    for distance, index in zip(
        distances.reshape(len(table), -1).T, indices.reshape(len(table), -1).T, strict=True
    ):
        np.testing.assert_allclose(distance, table.min(axis=1), rtol=1e-7, atol=1e-6)
        np.testing.assert_array_equal(index < 0, np.isinf(distance))
        found = np.flatnonzero(index >= 0)
        np.testing.assert_allclose(table[found, index[found]], distance[found], atol=1e-6)
        table = np.where(np.abs(columns - index[:, None]) < apart, np.inf, table)


@settings(max_examples=150)
@given(
    rows=st.integers(30, 160),
    window=st.integers(3, 30),
    troubles=st.lists(st.sampled_from(TROUBLES), max_size=3),
    joined=st.booleans(),
    normalize=st.booleans(),
    k=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_agrees_with_the_definition(rows, window, troubles, joined, normalize, k, seed):
    assume(normalize or not {"jump", "spike"} & set(troubles))
    x = awkward(rows, troubles, seed)
    reference = awkward(70, troubles, seed + 1) if joined else None
    found = matrix_profile(x, window, reference, normalize=normalize, k=k)
    assert_greedy(distance_table(x, window, reference, normalize), *found, apart=window)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("joined", [True, False])
def test_agrees_across_tiles_whatever_the_threads(normalize, joined):
    x = awkward(1700, ("flat", "nearly flat", "spike", "gaps"), 3)
    reference = awkward(1200, ("jump", "flat"), 4) if joined else None
    results = []
    for threads in (1, 3):
        with thread_limit(threads):
            results.append(matrix_profile(x, 12, reference, normalize=normalize, k=2))
    np.testing.assert_array_equal(results[0], results[1])
    assert_greedy(distance_table(x, 12, reference, normalize), *results[0], apart=12)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("joined", [True, False])
def test_torch_finds_what_the_compiled_kernels_find(normalize, joined):
    x, reference = awkward(400, ("flat", "gaps"), 1), awkward(90, ("gaps",), 2) if joined else None
    compiled, on_torch = (
        matrix_profile(x, 12, reference, normalize=normalize, k=3, device=device)
        for device in (None, "cpu:0")
    )
    np.testing.assert_allclose(on_torch[0][:, 0], compiled[0][:, 0], atol=1e-6)
    assert_greedy(distance_table(x, 12, reference, normalize), *on_torch, apart=12)


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-4, 0.1])
def test_float32_misses_no_neighbour_among_near_ties(noise):
    rows = np.arange(2600)
    x = np.sin(rows / 7.3) * np.where(rows % 1300 < 100, 1e3, 1)
    x += noise * np.random.default_rng(0).standard_normal(len(x))
    ours, exact = (matrix_profile(x, 30, device=device)[0] for device in (None, "cpu:0"))
    np.testing.assert_allclose(ours, exact, atol=1e-6)


def test_a_missing_device_is_named():
    with pytest.raises(InputError, match="no device 'cuda:99'"):
        matrix_profile(wave(100), 10, device="cuda:99")


@pytest.mark.parametrize("exclusion", [0, 25, 500])
def test_exclusion_zone_and_spacing_can_be_set(exclusion):
    x = awkward(200, (), 0)
    found = matrix_profile(x, 10, exclusion=exclusion, k=3, apart=2)
    assert_greedy(distance_table(x, 10, exclusion=exclusion), *found, apart=2)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales_change_nothing(scale):
    x = wave(300)
    np.testing.assert_allclose(matrix_profile(x * scale, 20)[0], matrix_profile(x, 20)[0])


def test_the_largest_distance_marks_a_planted_shape():
    x, _ = plant(wave(), "shape", 1200)
    assert 1150 < matrix_profile(x, 50)[0].argmax() < 1250


def test_agrees_with_stumpy():
    """stumpy loses digits near 1e9, so it gets the same values without the offset."""
    cases = [[awkward(60, [name], seed) for seed in (1, 2)] for name in ("flat", "gaps", "repeats")]
    cases.append(
        [np.r_[1e-3 * awkward(25, [], seed), awkward(35, [], 0) * seed] for seed in (1, 2)]
    )
    joins = [
        ((x + 1e9) - 1e9, other, normalize)
        for x, reference in cases
        for other in (None, (reference + 1e9) - 1e9)
        for normalize in (True, False)
    ]
    answers = ask_stumpy(
        ("stump", (x, 8, other, other is None), {"k": 2, "normalize": normalize})
        for x, other, normalize in joins
    )
    for (x, other, normalize), theirs in zip(joins, answers, strict=True):
        for offset in (0, 1e9):
            reference = None if other is None else other + offset
            ours = matrix_profile(x + offset, 8, reference, normalize=normalize, k=2, apart=1)[0]
            np.testing.assert_allclose(ours, theirs[:, :2].astype(float), atol=1e-5)


def test_takes_lists_of_integers_and_single_columns():
    x = [0, 1, 3, 2, 9, 1, 14, 15, 1, 2, 2, 10, 7]
    np.testing.assert_array_equal(matrix_profile(x, 4), matrix_profile(np.c_[x] * 1.0, 4))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.ones(10), 11), {}, "10 rows but the window is 11"),
        ((np.ones(10), 2), {}, "at least 3"),
        ((np.ones(10), 4.5), {}, "whole number"),
        ((np.ones((10, 2)), 4), {}, "one channel"),
        ((["a"] * 10, 4), {}, "real numbers"),
        ((np.ones(10), 4, np.ones(3)), {}, "reference has 3 rows"),
        ((np.ones(10), 4), {"k": 0}, "at least 1"),
        ((np.ones(10), 4, np.ones(10)), {"exclusion": 2}, "without a reference"),
    ],
)
def test_bad_input_is_explained(arguments, options, message):
    with pytest.raises(InputError, match=message):
        matrix_profile(*arguments, **options)
