import numpy as np
import pytest
import torch

from tests.series import wave
from tsad import InputError
from tsad.augment.closed_form import ClosedForm
from tsad.augment.exact import GENERATORS, cycle_starts, generate
from tsad.augment.learned import Learned
from tsad.augment.space import LANES, Space

LEVELS = dict(zip(GENERATORS, (0.3, -0.5, 2.5, 0.02, 6.0, 1.7), strict=True))


def planted(augmenter, x, kind, level, start, length):
    given = [
        torch.as_tensor(value, dtype=torch.float64).view(1) for value in (level, start, length)
    ]
    return augmenter(torch.tensor(x)[None], kind, *given)[0]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("platform", [1, 2, 2, 2, 5]),
        ("mean_shift", [1, 4, 5, 6, 5]),
        ("amplitude", [1, 4, 6, 8, 5]),
        ("trend", [1, 2, 5, 8, 5]),
    ],
)
def test_worked_cases(kind, expected):
    assert generate(np.arange(1, 6), kind, 2, start=1, length=3).tolist() == expected


def test_an_extremum_is_one_point_whatever_the_length():
    assert generate(np.zeros(4), "extremum", 9, start=2, length=50).tolist() == [0, 0, 9, 0]


def test_noise_starts_no_cycles():
    starts = cycle_starts(wave(500, 50, noise=0.08))
    assert len(starts) == 9 and np.abs(np.diff(starts) - 50).max() <= 4


@pytest.mark.parametrize(("level", "cycles"), [(1, 4), (1.6, 7), (2, 8), (0.5, 2)])
def test_a_frequency_shift_refills_whole_cycles(level, cycles):
    x = np.sin(2 * np.pi * (np.arange(500) + 0.5) / 50)
    changed = generate(x, "frequency_shift", level, start=80, length=240)
    assert np.abs(np.fft.rfft(changed[100:300])).argmax() == cycles
    np.testing.assert_array_equal(np.delete(changed - x, np.s_[100:300]), 0)


@pytest.mark.parametrize(
    "arguments", [("wobble", 1, 0, 5), ("trend", 1, 98, 5), ("frequency_shift", 0, 0, 50)]
)
def test_impossible_anomalies_are_refused(arguments):
    with pytest.raises(InputError):
        generate(wave(100), *arguments)


@pytest.mark.parametrize("kind", list(GENERATORS)[:5])
def test_formulas_match_the_exact_generators(kind):
    x = wave(300)
    exact = generate(x, kind, LEVELS[kind], 100, 80)
    np.testing.assert_allclose(planted(ClosedForm(), x, kind, LEVELS[kind], 100, 80), exact)
    soft = planted(ClosedForm(0.05), x, kind, LEVELS[kind], 100, 80).numpy()
    edges = np.r_[90:110, 170:190]
    np.testing.assert_allclose(np.delete(soft, edges), np.delete(exact, edges), atol=1e-3)


def test_the_frequency_formula_is_close_to_the_exact_generator_on_whole_cycles():
    x = np.sin(2 * np.pi * (np.arange(900) + 0.5) / 100)
    exact = generate(x, "frequency_shift", 2, 100, 300)
    error = planted(ClosedForm(), x, "frequency_shift", 2, 100, 300).numpy() - exact
    fading = np.s_[370:400]
    assert np.abs(np.delete(error, fading)).max() < 0.07


@pytest.mark.parametrize("kind", GENERATORS)
def test_soft_edges_have_true_gradients_to_level_and_length(kind):
    point = torch.tensor([LEVELS[kind] + 1e-3 * np.pi, 20.3], dtype=torch.float64)
    assert torch.autograd.gradcheck(
        lambda a: planted(ClosedForm(0.1), wave(64, 16), kind, a[0], 10, a[1]),
        point.requires_grad_(),
    )


@pytest.mark.parametrize("lane", LANES, ids=str)
def test_coordinates_span_a_lane(lane):
    levels = lane.level(torch.tensor([0, 0.3, 1]), torch.tensor(1.0)).tolist()
    assert levels[::2] == pytest.approx([lane.low, lane.high], rel=1e-5)
    assert lane.coordinate(levels[1], 1) == pytest.approx(0.3, abs=1e-5)


def test_rows_of_mixed_lanes_keep_their_order():
    x, lanes = torch.zeros(3, 40), torch.tensor([2, 1, 2])
    coordinates, places = torch.tensor([[1.0, 0], [1, 1], [0, 0]]), torch.tensor([0, 0.5, 0.999])
    changed = Space(LANES, 40, 4, 10).augment(ClosedForm(), x, lanes, coordinates, places)
    assert changed.sum(1).tolist() == pytest.approx([-40, 100, -0.4], rel=1e-4)
    assert changed[0, 0] != 0 and changed[2, -1] != 0


def test_the_learned_augmenter_has_the_papers_size_and_keeps_any_length():
    weights = Learned(["trend"], 2714, 64, 100).parameters()
    assert round(sum(weight.numel() for weight in weights) / 1e6, 2) == 0.98
    for points in range(64, 84):
        augmenter = Learned(["trend"], points, 2, 12).double()
        assert planted(augmenter, wave(points), "trend", 0.1, 5, 9).shape == (points,)
    with pytest.raises(InputError, match="496 points"):
        Learned(["trend"], 495, 64, 100)
