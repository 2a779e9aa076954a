"""The recurrent sequence-to-sequence autoencoder, plain or with random skip connections."""

import torch
from torch import Tensor, nn

_LONGEST_SKIP = 10

State = tuple[Tensor, Tensor]


class SkippingLstm(nn.Module):
    """Steps an LSTM whose state may also come from a fixed, random number of rows back.

    A step that has both connections averages the two results. A random share ``removed`` of the
    steps has no skip connection.
    """

    lag: Tensor
    skips: Tensor

    def __init__(self, channels: int, window: int, width: int, removed: float) -> None:
        super().__init__()
        self.cell = nn.LSTMCell(channels, width)
        self.skip_cell = nn.LSTMCell(channels, width) if removed < 1 else None
        self.register_buffer(
            "lag", torch.randint(2, max(2, min(_LONGEST_SKIP, window // 2)) + 1, ())
        )
        self.register_buffer("skips", torch.rand(window) >= removed)

    def lags(self) -> list[int]:
        """For each step, how far back it also looks, or 0."""
        return (self.lag * self.skips).tolist()

    def forward(self, row: Tensor, states: list[State], lag: int) -> State:
        hidden, memory = self.cell(row, states[-1])
        if self.skip_cell is None or not 0 < lag <= len(states):
            return hidden, memory
        far_hidden, far_memory = self.skip_cell(row, states[-lag])
        return (hidden + far_hidden) / 2, (memory + far_memory) / 2


class RecurrentAutoencoder(nn.Module):
    """Reads a window forwards, then writes it backwards, each row from the one written before."""

    def __init__(self, channels: int, window: int, width: int, removed: float = 1.0) -> None:
        super().__init__()
        self.width = width
        self.encoder = SkippingLstm(channels, window, width, removed)
        self.decoder = SkippingLstm(channels, window, width, removed)
        self.output = nn.Linear(width, channels)

    def forward(self, x: Tensor) -> Tensor:
        empty = x.new_zeros(x.shape[0], self.width)
        states = [(empty, empty)]
        for row, lag in zip(x.unbind(1), self.encoder.lags(), strict=True):
            states.append(self.encoder(row, states, lag))
        states = states[-1:]
        rows = [self.output(states[0][0])]
        for lag in self.decoder.lags()[1:]:
            states.append(self.decoder(rows[-1], states, lag))
            rows.append(self.output(states[-1][0]))
        return torch.stack(rows[::-1], dim=1)
