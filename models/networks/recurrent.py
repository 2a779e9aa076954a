"""An LSTM or GRU forecaster, with or without convolutions in front."""

from torch import Tensor, nn

from tsad.models.networks.layers import ACTIVATIONS, convolutions, recurrent


class RecurrentForecaster(nn.Module):
    def __init__(
        self,
        channels: int,
        window: int,
        horizon: int,
        cell: str,
        width: int,
        layers: int,
        dropout: float,
        activation: str = "none",
        conv_layers: int = 0,
        kernel: int = 5,
    ) -> None:
        super().__init__()
        self.front = convolutions(channels, width, kernel, conv_layers, batch_norm=True)
        self.body = recurrent(cell, width if conv_layers else channels, width, layers, dropout)
        self.head = nn.Sequential(
            ACTIVATIONS[activation](),
            nn.Linear(width, horizon * channels),
            nn.Unflatten(1, (horizon, channels)),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.body(self.front(x))[0][:, -1])
