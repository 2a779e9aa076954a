"""Pictures of a training run."""

from collections.abc import Callable
from typing import Any

from lightning.pytorch import Callback, Trainer
from matplotlib.figure import Figure

from tsad.types import FloatArray

_MOST_CHANNELS = 3
_MOST_PICTURES = 5


class PlotReconstruction(Callback):
    """Draws the end of the data beside what the network makes of it, a few times in a run.

    ``show`` gets a name and the figure. A module that gives no values, such as a classifier, is
    left alone.
    """

    def __init__(self, show: Callable[[str, Figure], object]) -> None:
        self.show = show

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        every = max(2, (trainer.max_epochs or 0) // _MOST_PICTURES)
        if (trainer.current_epoch + 1) % every == 0:
            self._draw(trainer, module)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self._draw(trainer, module)

    def _draw(self, trainer: Trainer, module: Any) -> None:
        if not (trainer.is_global_zero and getattr(module, "has_window_data", False)):
            return
        outputs, targets = module.preview()
        if not targets.is_floating_point():
            return
        outputs, targets = outputs.float().cpu(), targets.float().cpu()
        channels = min(targets.shape[1], _MOST_CHANNELS)
        figure = Figure(figsize=(10, 1 + 2 * channels), layout="constrained")
        panels = figure.subplots(channels, sharex=True, squeeze=False)[:, 0]
        for channel, axes in enumerate(panels):
            axes.plot(targets[:, channel], color="black", linewidth=1, label="data")
            lines = axes.plot(outputs[..., channel].T, color="tab:orange", linewidth=1, alpha=0.6)
            lines[0].set_label("network" if len(lines) == 1 else "members")
            axes.set_ylabel(f"channel {channel}, scaled")
        panels[-1].set_xlabel("last rows of the data")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
        self.show("reconstruction", figure)


def score_figure(scores: FloatArray, threshold: float) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(scores, linewidth=0.7, label="score")
    axes.axhline(threshold, color="tab:red", linestyle="--", label="threshold")
    axes.set(xlabel="row of the training data", ylabel="score")
    figure.legend(loc="outside upper right", ncols=2)
    return figure
