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
    """Gives logits. Each further layer of a convolutional body doubles its dilation.

    The body mixes the channels at once, and long learns only *that* a row is odd. With ``local``
    filters, a branch that reads each channel alone adds to its logit, and so says *which* is.
    """

    def __init__(
        self,
        channels: int,
        window: int,
        body: str,
        width: int,
        layers: int,
        kernel: int,
        local: int = 0,
    ) -> None:
        blocks: list[nn.Module] = (
            [TwoWayLstm(channels, width, layers)] if body == "recurrent" else []
        )
        if not blocks:
            blocks = [Convolution(channels, width, kernel), nn.ReLU()]
            for dilation in (min(2**depth, window) for depth in range(layers)):
                if body == "residual":
                    blocks += [ResidualBlock(width, kernel, dilation)]
                else:
                    blocks += [Convolution(width, width, kernel, dilation=dilation), nn.ReLU()]
        super().__init__(*blocks, nn.Linear(width, channels))
        if local:
            self.local = nn.Sequential(
                Convolution(1, local, kernel), nn.ReLU(), Convolution(local, 1, kernel)
            )

    def forward(self, x: Tensor) -> Tensor:
        logits, local = x, getattr(self, "local", None)
        for layer in self:
            logits = logits if layer is local else layer(logits)
        if local is None:
            return logits
        alone = x.transpose(1, 2)
        return logits + local(alone.flatten(0, 1)[..., None]).reshape_as(alone).transpose(1, 2)
