"""A network that says, for each row and channel of a window, how anomalous it is."""

from torch import Tensor, nn

from tsad.models.networks.layers import Convolution, ResidualBlock


class TwoWayLstm(nn.Module):
    def __init__(self, channels: int, width: int, layers: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(channels, width, layers, batch_first=True, bidirectional=True)

    def forward(self, x: Tensor) -> Tensor:
        forwards, backwards = self.lstm(x)[0].chunk(2, dim=-1)
        return forwards + backwards


class RowClassifier(nn.Sequential):
    """Gives logits. Each further layer of a convolutional body doubles its dilation."""

    def __init__(
        self, channels: int, window: int, body: str, width: int, layers: int, kernel: int
    ) -> None:
        if body == "recurrent":
            super().__init__(TwoWayLstm(channels, width, layers), nn.Linear(width, channels))
            return
        blocks: list[nn.Module] = [Convolution(channels, width, kernel), nn.ReLU()]
        for dilation in (min(2**depth, window) for depth in range(layers)):
            if body == "residual":
                blocks += [ResidualBlock(width, kernel, dilation)]
            else:
                blocks += [Convolution(width, width, kernel, dilation=dilation), nn.ReLU()]
        super().__init__(*blocks, nn.Linear(width, channels))
