import pytest
import torch
from torch.nn.utils import parameters_to_vector

import tsad
from tests.series import wave
from tsad.callbacks.diversity import diversity
from tsad.models.data import Batch
from tsad.models.ensemble import AutoencoderEnsemble

SMALL = {"members": 3, "width": 8, "layers": 1, "window": 8, "epochs": 2, "steps": 4}


@pytest.mark.parametrize("share", [0.0, 0.3, 0.8])
def test_the_transferred_share_stays_fixed_and_the_rest_does_not(share):
    module = tsad.create("cae_ensemble", transfer=share, **SMALL).fit(wave(200)).module
    weights = [parameters_to_vector(member.parameters()) for member in module.members]
    for member in (1, 2):
        masks = module.transfer.draw(module.network, member)
        taken = torch.cat([masks[name].flatten() for name, _ in module.network.named_parameters()])
        assert taken.sum() == round(share * len(taken))
        same = weights[member] == weights[member - 1]
        assert same[taken].all()
        # A dead ReLU gets no gradient, so a layer or two may keep some free weights.
        layers = (same & ~taken).split([p.numel() for p in module.network.parameters()])
        assert sum(bool(unmoved.any()) for unmoved in layers) < len(layers) / 2


@pytest.mark.parametrize(("output", "loss"), [(0.5, 0.25 - 3 * 0.25), (-100.0, 1e4 - 3 * 1.0)])
def test_the_loss_is_the_papers_until_the_reward_is_capped(output, loss):
    """The target is 0 and the earlier members say 1, so the cap is 1."""
    module = AutoencoderEnsemble(
        diversity=3, network="fc_ae", channels=1, window=4, options={"hidden": [2]}
    )
    module.network.register_forward_hook(lambda _, __, out: torch.full_like(out, output))
    module.started += 3
    for member, value in zip(module.members, (0.5, 1.5), strict=False):
        member.register_forward_hook(lambda _, __, out, value=value: torch.full_like(out, value))
    batch = Batch(torch.zeros(1, 4, 1), torch.zeros(1, 4), torch.tensor([0]))
    assert module.training_step(batch, 0) == pytest.approx(loss)


def test_hidden_rows_cannot_be_copied():
    module = tsad.create("cae", hidden_rows=2, window=8, epochs=1, steps=1).fit(wave(100)).module
    windows = torch.randn(5, 8, 1)
    for row, seen in ((5, True), (6, False), (7, False)):
        changed = windows.clone()
        changed[:, row] += 10
        assert torch.equal(module(changed), module(windows)) != seen


def test_diversity_is_the_mean_distance_between_two_members():
    outputs = torch.tensor([[0.0, 0.0], [3.0, 4.0], [0.0, 4.0]])[:, None, :, None]
    assert diversity(outputs) == pytest.approx((5 + 4 + 3) / 3)
    assert diversity(outputs[:1]) == 0


def test_the_reward_alone_makes_members_differ():
    x, settings = wave(300, 25, noise=0.3), SMALL | {"transfer": 0, "steps": 12}
    plain, driven = (
        tsad.create("cae_ensemble", diversity=weight, **settings).fit(x).diversity_on(x)
        for weight in (0, 8)
    )
    assert driven > 1.5 * plain
