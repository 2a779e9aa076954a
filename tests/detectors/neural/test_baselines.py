"""The baseline networks against their definitions, and at their papers' sizes."""

from importlib.resources import files

import numpy as np
import pytest
import torch
import yaml
from torch.nn.functional import mse_loss

import tsad
from tests.series import plant, wave
from tsad.models.networks.mscred import Mscred
from tsad.models.networks.neutral_ad import contrastive_loss
from tsad.models.networks.paano import triplet_loss
from tsad.models.networks.sr_cnn import saliency
from tsad.models.networks.usad import Usad
from tsad.models.networks.variational import PlanarFlow
from tsad.models.training import seeded

METHODS = ["omni_anomaly", "mscred", "rnn_vae", "usad", "sr_cnn", "neutral_ad", "paano"]


@pytest.fixture(autouse=True)
def _seed():
    with seeded(0):
        yield


@pytest.mark.parametrize("method", METHODS)
def test_the_paper_sized_network_takes_a_step(method):
    config = yaml.safe_load((files("tsad.configs") / f"paper/{method}.yaml").read_text())
    brief = config["model"] | {"epochs": 1, "steps": 1, "batch_size": 2, "window": 12}
    scores = tsad.create(method, **brief).fit_score(wave(40, 8, channels=3))
    assert np.ptp(scores) > 0


@pytest.mark.parametrize("method", ["omni_anomaly", "mscred", "rnn_vae", "usad", "sr_cnn", "paano"])
def test_it_finds_a_spike_and_blames_the_channel(method):
    detector = tsad.create(method).fit(wave(600, 25, channels=2))
    x = plant(wave(600, 25, channels=2, seed=2), "spike", 330)[0]
    assert abs(detector.score(x).argmax() - 330) <= 12 and detector.flag(x)[330]
    assert detector.errors(x)[330].argmax() == 0


@pytest.mark.parametrize("method", ["paano", "neutral_ad", "mscred"])
def test_it_finds_a_fault_that_stays_within_the_usual_range(method):
    detector = tsad.create(method).fit(wave(800, 25, channels=2))
    x, labels = plant(wave(800, 25, channels=2, seed=2), "shape", 400, 40)
    assert tsad.metrics.roc_auc(labels, detector.score(x)) > 0.9


def test_usads_one_loss_has_the_gradient_of_the_papers_two():
    network, x = Usad(2, 6, 16, 8, 0.5).double(), torch.rand(9, 6, 2).double()
    encoder, first, second = network.encoder, network.first, network.second
    contested = mse_loss(second(encoder(first(encoder(x)))), x)
    for decoder, sign in ((first, 1), (second, -1)):
        loss = mse_loss(decoder(encoder(x)), x) / 4 + sign * 3 / 4 * contested
        loss.backward(inputs=[*encoder.parameters(), *decoder.parameters()], retain_graph=True)
    weights = list(network.parameters())
    ours = torch.autograd.grad(network.loss(x, 4), weights)
    torch.testing.assert_close(list(ours), [weight.grad for weight in weights])


def test_a_planar_flow_gives_its_jacobians_determinant():
    flow, z = PlanarFlow(3), torch.randn(3)
    flow.push.data = -9 * flow.plane.weight.data[0]  # Unconstrained, this would fold the space.
    jacobian = torch.autograd.functional.jacobian(lambda z: flow(z)[0], z)
    torch.testing.assert_close(flow(z)[1].exp(), jacobian.det())


def test_signature_matrices_are_mean_products_at_three_scales():
    x = torch.rand(1, 100, 4)
    found = Mscred(4, 100, [2], 1, None).signatures(x)[0]
    for moment, stop in enumerate(range(60, 101, 10)):
        for scale, rows in enumerate((10, 30, 60)):
            part = x[0, stop - rows : stop]
            torch.testing.assert_close(found[moment, scale], part.T @ part / rows)
    banded = Mscred(4, 100, [2], 1, 2).signatures(x)[0]
    torch.testing.assert_close(banded[..., 3, :], found[..., 3, [3, 0]])


def test_saliency_peaks_at_a_spike_smaller_than_the_wave():
    x = torch.tensor(wave(128, 32, noise=0.01))
    x[48] += 0.5
    assert saliency(x[None]).argmax() == 48


def test_the_contrastive_loss_follows_its_formula():
    codes = torch.randn(1, 4, 5)
    alike = (torch.cosine_similarity(codes[0, :, None], codes[0], dim=2) / 0.2).exp()
    terms = [-torch.log(alike[k, 0] / (alike[k].sum() - alike[k, k])) for k in (1, 2, 3)]
    torch.testing.assert_close(contrastive_loss(codes, 0.2)[0], sum(terms) / 3)


def test_the_triplet_loss_trains_until_embeddings_spread():
    alike, spread = torch.ones(3, 3), torch.eye(3)
    assert triplet_loss(alike, alike) == pytest.approx(0.5, abs=1e-6)
    assert triplet_loss(spread, spread) == 0
