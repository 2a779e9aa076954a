"""The settings of ``tsap``, which its detector and its tuning both read."""

from numbers import Real
from typing import Literal

import numpy as np

from tsad.augment.exact import AnomalyType
from tsad.detectors.base import Detector
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import SlidingWindows
from tsad.errors import InputError

MIN_POINTS = 32


class TsapSettings(SlidingWindows, Detector):
    """What can be asked of ``tsap``, checked for sense."""

    anomaly_type: AnomalyType | Literal["auto"] = setting("auto", "The type to plant, or try all.")
    window: Window = setting(
        "auto", "Rows per window of a long series.", low=MIN_POINTS, search=(32, 400), log=True
    )
    level_range: tuple[float, ...] = setting((), "Lowest and highest level, for a given type.")
    length_range: tuple[float, ...] = setting((), "Shortest and longest anomaly, in points.")
    start_levels: tuple[float, ...] = setting((), "Levels to start from, in place of the grid.")
    starts: int = setting(4, "Starting levels on each side of the neutral one.", low=1)
    survivors: int = setting(6, "Starts that are tuned after the warm-up.", low=1)
    tune_length: bool = setting(True, "Whether the length is tuned, or redrawn like the place.")
    anomaly_share: float | Literal["auto"] = setting(
        "auto", "The share of the unlabeled data that is anomalous.", low=0.001, high=0.9
    )

    augmenter: Literal["sharp", "soft", "learned"] = setting(
        "sharp", "Formulas with sharp or soft edges, or the paper's pretrained network."
    )
    augmenter_checkpoint: str | None = setting(
        None, "A learned augmenter is read from this file, or written to it if there is none."
    )
    augmenter_steps: int = setting(600, "Pretraining steps of a learned augmenter.", low=1)
    augmenter_width: int = setting(16, "Channels of a learned augmenter.", low=1)
    augmenter_kernel: int = setting(12, "Kernel size of a learned augmenter.", low=4)
    network: Literal["compact", "paper"] = setting("compact", "The detector's network.")

    warmup_epochs: int | Literal["auto"] = setting(
        "auto", "Epochs on the whole range, before any tuning.", low=1
    )
    epochs: int = setting(6, "Epochs of tuning. Each ends by dropping poor starts.", low=1)
    iterations: int | Literal["auto"] = setting("auto", "Tuning steps per epoch.", low=1)
    inner_steps: int = setting(5, "Detector steps per tuning step.", low=1)
    unrolled_steps: int = setting(1, "Detector steps that the gradient passes through.", low=1)
    batch_size: int = setting(64, "Sequences per detector step, half of them augmented.", low=2)
    validation_size: int = setting(96, "Unlabeled sequences per validation loss.", low=8)
    learning_rate: float = setting(
        0.006, "Step size of the detector.", low=1e-8, high=1, search=(1e-3, 1e-2), log=True
    )
    tuning_rate: float = setting(0.02, "Step size of tuning, as a share of a range.", low=0, high=1)
    explore: float = setting(
        0.25, "The share of augmentations drawn from the whole range.", low=0, high=1, search=(0, 1)
    )
    regression: float = setting(1.0, "Weight of predicting an anomaly's level and length.", low=0)

    self_tuning: bool = setting(True, "If false, every augmentation is drawn at random.")
    second_order: bool = setting(True, "Whether the gradient passes through the detector's update.")
    normalise: bool = setting(True, "Whether embeddings are normalised before they are compared.")
    loss: Literal["sinkhorn", "pointwise"] = setting("sinkhorn", "The validation loss.")
    device: str = setting("auto", "Where to train: auto, cpu, cuda, cuda:1 or mps.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("level_range", "length_range", "start_levels"):
            values = getattr(self, name)
            if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
                raise InputError(f"The setting {name} must be a list of numbers, not {values!r}.")
            if values and "range" in name and not (len(values) == 2 and values[0] < values[1]):
                raise InputError(f"The setting {name} must be two rising numbers, not {values!r}.")
            if values and "level" in name and self.anomaly_type == "auto":
                raise InputError(f"The setting {name} needs an anomaly_type other than auto.")
        if self.augmenter_checkpoint and self.augmenter != "learned":
            raise InputError("The setting augmenter_checkpoint needs augmenter=learned.")
