"""The convolutional autoencoder of "Unsupervised Time Series Outlier Detection with
Diversity-Driven Convolutional Ensembles". Equation numbers are that paper's.
"""

import torch
from torch import Tensor, nn

from tsad.models.networks.layers import Convolution


class Embedding(nn.Module):
    """The sum of an embedding of each row's values and one of its position."""

    positions: Tensor

    def __init__(self, channels: int, window: int, width: int) -> None:
        super().__init__()
        self.value = nn.Linear(channels, width)
        self.position = nn.Linear(1, width)
        self.register_buffer("positions", torch.linspace(-1, 1, window)[:, None], persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return self.value(x).tanh() + self.position(self.positions).tanh()


class GatedConvolution(nn.Sequential):
    """A gated linear unit (equations 4 and 5), then a convolution."""

    def __init__(self, width: int, outputs: int, kernel: int, causal: bool) -> None:
        super().__init__(
            Convolution(width, 2 * width, kernel, causal),
            nn.GLU(),
            Convolution(width, outputs, kernel, causal),
        )


class DecoderLayer(nn.Module):
    """Equation 6, then attention to the encoder's layer of the same depth (equation 7)."""

    def __init__(self, width: int, kernel: int, attention: bool) -> None:
        super().__init__()
        self.convolution = GatedConvolution(width, width, kernel, causal=True)
        self.summary = nn.Linear(width, width) if attention else None

    def forward(self, state: Tensor, encoded: Tensor) -> Tensor:
        state = state + torch.relu(self.convolution(state) + encoded)
        if self.summary is None:
            return state
        query, memory = self.summary(state)[:, None], encoded[:, None]
        return state + nn.functional.scaled_dot_product_attention(query, memory, memory)[:, 0]


class ConvolutionalAutoencoder(nn.Module):
    def __init__(
        self,
        channels: int,
        window: int,
        width: int,
        layers: int,
        kernel: int,
        attention: bool,
        dropout: float,
    ) -> None:
        super().__init__()
        self.embedding = nn.Sequential(Embedding(channels, window, width), nn.Dropout(dropout))
        self.encoder = nn.ModuleList(
            GatedConvolution(width, width, kernel, causal=False) for _ in range(layers)
        )
        self.decoder = nn.ModuleList(DecoderLayer(width, kernel, attention) for _ in range(layers))
        self.output = GatedConvolution(width, channels, 1, causal=True)

    def forward(self, x: Tensor) -> Tensor:
        encoded = decoded = self.embedding(x)
        for encode, decode in zip(self.encoder, self.decoder, strict=True):
            encoded = encoded + torch.relu(encode(encoded))
            decoded = decode(decoded, encoded)
        return self.output(decoded)
