"""An LSTM autoencoder, with or without convolutions in front."""

from einops import repeat
from torch import Tensor, nn

from tsad.models.networks.layers import convolutions, recurrent


class LstmAutoencoder(nn.Module):
    def __init__(
        self,
        channels: int,
        window: int,
        width: int,
        layers: int,
        latent: int,
        dropout: float,
        conv_layers: int = 0,
        kernel: int = 5,
    ) -> None:
        super().__init__()
        self.front = convolutions(channels, width, kernel, conv_layers)
        self.encoder = recurrent("lstm", width if conv_layers else channels, width, layers, dropout)
        self.code = nn.Linear(width, latent)
        self.decoder = recurrent("lstm", latent, width, layers, dropout)
        self.output = nn.Linear(width, channels)

    def forward(self, x: Tensor) -> Tensor:
        code = self.code(self.encoder(self.front(x))[0][:, -1])
        repeated = repeat(code, "batch code -> batch time code", time=x.shape[1])
        return self.output(self.decoder(repeated)[0])
