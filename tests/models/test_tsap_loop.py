import pytest
import torch

from tests.sequences import sequences, spoiled
from tsad import InputError
from tsad.augment.closed_form import ClosedForm
from tsad.augment.space import LevelRange, Space
from tsad.models.training import fit, seeded
from tsad.models.tsap.alignment import Alignment, WeightedEmbeddings
from tsad.models.tsap.module import Schedule, SelfTuning
from tsad.models.tsap.networks import CompactNetwork, PaperNetwork
from tsad.models.tsap.pools import Pool
from tsad.models.tsap.pretraining import AugmenterPretraining, ExampleBatches
from tsad.models.tsap.starts import Starts

SPACE = Space([LevelRange("mean_shift", 0.1, 10)], 64, 8, 32)


def step(module, adam, gradients):
    for weight, gradient in zip(module.network.parameters(), gradients, strict=True):
        weight.grad = gradient.detach().contiguous()
    adam.step()


def warmed_up(softness=0.0, second_order=True):
    """A float64 module a few steps into training, its optimiser, and the next random draws."""
    normal = torch.tensor(sequences(12)).transpose(1, 2)
    unlabeled = torch.tensor(spoiled(16, "mean_shift", 1.5)[0]).transpose(1, 2)
    plan = Schedule(batch_size=8, validation_size=8, second_order=second_order)
    with seeded(0):
        network = CompactNetwork(64, 1, width=6).double()
        network.adapt(normal[:, 0])
        starts = Starts(SPACE, ClosedForm(softness), [(0, 0.45, 0.4)])
        module = SelfTuning(network, starts, normal, unlabeled, plan).double()
        adam = module.configure_optimizers()[0]
        adam.param_groups[0]["lr"] = 0.02
        for _ in range(3):
            step(module, adam, module.unroll([module.draw(0)], adam)[1][0])
        module.rank_pools()
        return module, adam, [module.draw(0), module.draw(0)], module.compare(starts.alive, 3)


def objective(module, adam, draws, comparison):
    return module.validation_losses(module.unroll(draws, adam)[0], comparison).sum()


def gradient(setup):
    return torch.autograd.grad(objective(*setup), setup[0].starts.coordinates)[0][0]


@pytest.mark.parametrize("softness", [0.0, 0.2])
def test_only_the_second_order_gradient_matches_finite_differences(softness):
    setup, size = warmed_up(softness), 1e-6
    coordinates, differences = setup[0].starts.coordinates.data[0], []
    for nudge in size * torch.eye(3, dtype=torch.float64):
        coordinates += nudge
        above = objective(*setup)
        coordinates -= 2 * nudge
        differences.append((above - objective(*setup)).item() / (2 * size))
        coordinates += nudge
    expected = torch.tensor(differences, dtype=torch.float64)

    torch.testing.assert_close(gradient(setup), expected, rtol=0.01, atol=0)
    first_order = gradient(warmed_up(softness, second_order=False))
    assert abs(first_order[0] / expected[0] - 1) > 0.1


def test_the_unrolled_steps_are_adams():
    module, adam, draws, _ = warmed_up()
    weights, history = module.unroll(draws, adam)
    for gradients in history:
        step(module, adam, gradients)
    torch.testing.assert_close(weights, dict(module.network.named_parameters()), atol=1e-4, rtol=0)


def cloud(points):
    return WeightedEmbeddings(points[None], torch.full((1, len(points)), 1 / len(points)))


def test_the_loss_is_lowest_at_the_true_level_and_ignores_the_embeddings_scale():
    with seeded(0):
        normal, odd = 0.1 * torch.randn(36, 3), 0.1 * torch.randn(4, 3)

    def loss(level, scale=1, **options):
        clouds = (normal, odd + level, torch.cat([normal, odd + 2]))
        return Alignment(**options)(*(cloud(scale * z) for z in clouds), torch.tensor([0.1])).item()

    assert loss(2) == pytest.approx(0, abs=1e-3)
    assert loss(1) > 0.05 and loss(4) > 0.05
    assert loss(1, scale=0.01) == pytest.approx(loss(1), rel=1e-3)
    assert loss(1, scale=0.01, normalise=False) < loss(1, normalise=False) / 100


def test_the_pointwise_loss_is_the_mean_distance_to_both_centres():
    clouds = [cloud(torch.tensor(z)[:, None]) for z in ([-1.0, 1], [4.0], [1.0, 6])]
    loss = Alignment("pointwise", normalise=False)(*clouds, torch.tensor([0.1]))
    assert loss.item() == pytest.approx((1 + 3 + 6 + 2) / 4)


@pytest.mark.parametrize("kind", ["sinkhorn", "pointwise"])
def test_identical_embeddings_give_no_loss_and_finite_gradients(kind):
    points = torch.ones(8, 10, requires_grad=True)
    loss = Alignment(kind)(*[cloud(points)] * 3, torch.tensor([0.5]))
    assert loss.item() == pytest.approx(0, abs=1e-4)
    assert torch.autograd.grad(loss, points)[0].isfinite().all()
    with torch.no_grad():
        Alignment(kind)(*[cloud(points)] * 3, torch.tensor([0.5]))
        assert not torch.is_grad_enabled()


def test_a_pool_weighs_its_strangest_tenth_the_same_in_every_sample():
    network = PaperNetwork(334, 1)
    network.anomaly_score = lambda described: described[:, 0, 0]
    pool = Pool(network, torch.arange(500.0).view(-1, 1, 1))
    pool.rank()
    for _ in range(10):
        values, weights = pool.sample(96)
        assert weights.sum() == pytest.approx(1)
        assert weights[values.flatten() >= 450].sum() == pytest.approx(0.1, abs=0.008)


def test_the_papers_network_has_its_published_size():
    assert [PaperNetwork(k, 1).layers[-1].in_features for k in (2714, 1500, 334)] == [400, 200, 8]
    with pytest.raises(InputError, match="334 points"):
        PaperNetwork(333, 1)


@pytest.mark.parametrize(("local", "rate", "bound"), [(False, 0.01, 0.4), (True, 0.03, 0.02)])
def test_a_pretrained_augmenter_imitates_the_exact_generator(local, rate, bound):
    space = Space([LevelRange("mean_shift", 1, 3)], 64, 16, 32)
    batches = ExampleBatches(torch.tensor(sequences(50)[..., 0]).float(), space, 250, 16)
    with seeded(0):
        module = AugmenterPretraining(space.kinds, 64, 16, 8, rate, local)
    trainer = fit(module, batches, epochs=1)
    batches.steps = 2
    with seeded(1):
        assert trainer.test(module, batches, verbose=False)[0]["test_error_mean_shift"] < bound
    assert trainer.predict(module, batches)[0]["mean_shift"].shape == (16, 64)


def test_the_unrolled_divergence_is_geomlosss_and_stays_float32_under_bf16():
    with seeded(0):
        clouds = [cloud(torch.randn(count, 4) + count / 9) for count in (9, 5, 14)]
    unrolled = Alignment()(*clouds, torch.tensor([0.2]))
    with torch.no_grad():
        torch.testing.assert_close(Alignment()(*clouds, torch.tensor([0.2])), unrolled)
    with torch.autocast("cpu"):
        assert Alignment()(*clouds, torch.tensor([0.2])) == unrolled
