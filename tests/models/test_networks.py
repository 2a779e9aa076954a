import pytest
import torch

from tsad.models.networks.cae import ConvolutionalAutoencoder, DecoderLayer, Embedding
from tsad.models.networks.layers import Convolution, SparseLinear
from tsad.models.networks.rae import RecurrentAutoencoder
from tsad.models.training import seeded


@pytest.fixture(autouse=True)
def _seed():
    with seeded(0):
        yield


def rows_moved_by(function, x, row):
    """The output rows that change with one input row."""
    changed = x.clone()
    changed[:, row] += 1
    return (function(changed) != function(x)).any(dim=0).any(dim=1).nonzero().flatten().tolist()


@pytest.mark.parametrize(
    ("kernel", "causal", "dilation", "moved"),
    [
        (3, False, 1, [4, 5, 6]),
        (3, True, 1, [5, 6, 7]),
        (3, True, 2, [5, 7, 9]),
        (2, False, 1, [5, 6]),
    ],
)
def test_a_convolution_keeps_the_length_and_reaches_only_its_rows(kernel, causal, dilation, moved):
    layer, x = Convolution(2, 3, kernel, causal, dilation), torch.randn(4, 12, 2)
    assert layer(x).shape == (4, 12, 3)
    assert rows_moved_by(layer, x, 5) == moved


@pytest.mark.parametrize("dilation", [1, 2])
def test_a_convolution_equals_torchs_own(dilation):
    layer, x = Convolution(2, 3, 5, dilation=dilation), torch.randn(4, 12, 2)
    kernel = layer.weight.view(3, 5, 2).mT
    expected = torch.conv1d(x.mT, kernel, layer.bias, padding="same", dilation=dilation).mT
    torch.testing.assert_close(layer(x), expected)


def test_the_decoder_is_causal_and_the_encoder_is_not():
    network = ConvolutionalAutoencoder(2, 12, 8, 3, 3, attention=True, dropout=0)
    state, encoded = torch.randn(2, 4, 12, 8)

    def decode(state):
        for layer in network.decoder:
            state = layer(state, encoded)
        return network.output(state)

    for row in (0, 6, 11):
        assert min(rows_moved_by(decode, state, row)) == row
    assert min(rows_moved_by(network.encoder[0], state, 6)) == 4


def test_a_decoder_layer_follows_the_papers_equations():
    layer = DecoderLayer(4, 3, attention=True)
    state, encoded = torch.randn(2, 1, 6, 4)
    values, gates = layer.convolution[0](state).chunk(2, dim=2)
    decoded = (state + torch.relu(layer.convolution[2](values * gates.sigmoid()) + encoded))[0]
    expected = [
        row + torch.softmax(layer.summary(row) @ encoded[0].T / 2, dim=0) @ encoded[0]
        for row in decoded
    ]
    torch.testing.assert_close(layer(state, encoded)[0], torch.stack(expected))


def test_the_embedding_tells_positions_apart():
    embedded = Embedding(1, 8, 4)(torch.zeros(1, 8, 1))[0]
    assert torch.pdist(embedded).min() > 0


def test_removed_connections_carry_nothing():
    layer = SparseLinear(100, 50, removed=0.2)
    slopes = torch.autograd.functional.jacobian(layer, torch.ones(100))
    assert (slopes == 0).float().mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(("removed", "skips"), [(0.2, True), (1.0, False)])
def test_skip_connections_take_part_unless_all_are_removed(removed, skips):
    network = RecurrentAutoencoder(2, 16, 8, removed)
    network(torch.randn(3, 16, 2)).sum().backward()
    used = [name for name, weight in network.named_parameters() if weight.grad.any()]
    assert any("skip_cell" in name for name in used) == skips
