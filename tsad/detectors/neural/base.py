"""The one adapter between the detector contract and the Lightning modules."""

import copy
import math
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np

from tsad.data.recording import Recording, head
from tsad.detectors.residual import ErrorDetector
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import choose_window
from tsad.errors import InputError
from tsad.kernels.devices import find_device
from tsad.models.components import components
from tsad.models.sources import hold_out
from tsad.types import BoolArray, FloatArray, Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule

Activation = Literal["relu", "sigmoid", "tanh", "none"]

_MOST_STEPS = 256
_SNAPSHOT_ROWS = 1024
_SHARED = ("network", "channels", "window", "options", "learning_rate", "epochs", "patience")


def width_setting(default: int) -> Any:
    return setting(
        default, "Units or filters per layer.", low=1, high=4096, search=(8, 128), log=True
    )


def layers_setting(default: int) -> Any:
    return setting(default, "Layers, or blocks of them.", low=1, high=64, search=(1, 3))


def kernel_setting(default: int) -> Any:
    return setting(default, "Rows that a convolution spans.", low=1, high=255)


def dropout_setting(default: float) -> Any:
    return setting(default, "The share of units dropped in training.", low=0, high=0.9)


def rate_setting(default: float) -> Any:
    return setting(default, "Adam's rate.", low=1e-9, search=(5e-4, 2e-2), log=True)


def sizes(name: str, given: tuple[Any, ...]) -> list[int]:
    """Layer sizes as numbers, since the command line gives them as text."""
    if not given or not all(str(size).strip().isdecimal() and int(size) > 0 for size in given):
        raise InputError(f"The setting {name} must list whole numbers above 0, not {given!r}.")
    return [int(size) for size in given]


def _own_classes() -> dict[str, str]:
    """The keys of the network and the module that the user gave in place of the method's."""
    from tsad.models.networks import register_network

    given = {"network": components().network, "module": components().module}
    return {part: register_network(cls) for part, cls in given.items() if cls is not None}


def _as_resumed(design: dict[str, Any]) -> dict[str, Any]:
    """A run from before fingerprints goes on without the parts that networks have since gained."""
    from tsad.detectors.neural.checkpoint import read_checkpoint
    from tsad.models.training import resumed_checkpoint

    checkpoint = read_checkpoint(path) if (path := resumed_checkpoint()) else {}
    stored = checkpoint.get("hyper_parameters", {})
    if "fingerprint" in checkpoint or stored.get("network", "") != design.get("network"):
        return design
    options = {
        name: value for name, value in design["options"].items() if name in stored["options"]
    }
    return {name: design[name] for name in design if name in stored} | {"options": options}


class NeuralDetector(ErrorDetector):
    """Trains a Lightning module on windows, and keeps its weights as plain arrays.

    A subclass gives its ``network``, and lists in ``passed`` the settings that the network takes.
    A network is a class, a path such as ``my_nets.Tiny``, or a key of ``NETWORKS``.
    """

    network: ClassVar[Any]
    passed: ClassVar[tuple[str, ...]] = ()
    longest_auto_window: ClassVar[int] = 64

    window: Window = setting("auto", "Rows per window.", low=2, search=(8, 128), log=True)
    epochs: int = setting(10, "The most epochs.", low=1)
    steps: int | Literal["auto", "all"] = setting(
        "auto", "Steps per epoch: auto grows with the data, all takes every window.", low=1
    )
    batch_size: int = setting(32, "Windows per step.", low=2, high=65536)
    learning_rate: float = rate_setting(5e-3)
    validation: float = setting(0.15, "The last share of the rows, held out.", low=0, high=0.5)
    patience: int | None = setting(5, "Epochs to wait for a better validation loss.", low=1)
    device: str = setting("auto", "Where to compute: auto, cpu, cuda, cuda:1 or mps.")

    # What a subclass supplies or refines.

    @abstractmethod
    def _module_class(self) -> type["WindowModule"]:
        """The kind of training. Import it here, so that listing methods needs no torch."""

    def _options(self) -> dict[str, Any]:
        """The network's arguments."""
        return {name: getattr(self, name) for name in self.passed}

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        """The module's arguments, as plain values."""
        from tsad.models.networks import register_network

        return {
            "network": register_network(self.network),
            "channels": segments[0].shape[1],
            "window": window,
            "options": self._options(),
            "learning_rate": self.learning_rate,
            "epochs": self.epochs,
            "patience": self.patience,
        }

    def _feeding(self) -> dict[str, Any]:
        """Further arguments of the data module."""
        return {}

    # The contract.

    @property
    def module(self) -> "WindowModule":
        """The trained Lightning module."""
        if "_module" not in vars(self):
            self._require_fitted()
            self._module = self._restore()
        return self._module

    @property
    def error_reach(self) -> int:
        return self.span_ - 1

    @property
    def min_batch(self) -> int:
        return self.span_

    def _scaling_rows(self, recording: Recording, train_rows: int | None) -> FloatArray:
        """The training rows alone, without those held out for validation."""
        segments = head(recording.split(recording.values), train_rows or len(recording.values))
        return np.concatenate(hold_out(segments, self.validation)[0])

    def _fit(self, segments: Segments, labels: BoolArray | None = None) -> None:
        from tsad.detectors.neural.checkpoint import to_arrays

        self.own_ = _own_classes()
        self.design_ = self._choose_design(segments)
        self.window_ = self.insight_.inferred["window"] = self.design_["window"]
        x = np.concatenate(segments)
        self.constants_ = np.where(np.ptp(x, axis=0) == 0, x[0], np.nan)
        self.design_ = _as_resumed(self._with_own_arguments(self.design_))
        self._module = self._build(self.design_)
        self.span_ = self._module.span
        self._sample = head(segments, _SNAPSHOT_ROWS)
        self._train(self._module, segments, labels)
        del self._sample
        self.weights_ = to_arrays(self._module.state_dict())
        self._module = self._restore()  # Free of the Trainer and the data, and just as if loaded.

    def _errors(self, x: FloatArray) -> FloatArray:
        return self._network_errors(x).astype(float)

    def snapshot(self) -> Self:
        """A fitted copy of a detector in training, with a threshold from the first rows."""
        from tsad.detectors.neural.checkpoint import to_arrays

        twin = copy.copy(self)
        twin._module, twin.weights_ = self._module, to_arrays(self._module.state_dict())
        twin.threshold_ = twin._threshold(twin._calibrate(self._sample), normal=True)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_module"}

    # The work.

    def _choose_design(self, segments: Segments) -> dict[str, Any]:
        window = choose_window(self.window, segments, longest=self.longest_auto_window)
        return self._design(segments, max(2, window))

    def _with_own_arguments(self, design: dict[str, Any]) -> dict[str, Any]:
        parts = components()
        if parts.network is not None:
            design = design | {"network": self.own_["network"], "options": parts.network_args}
        if parts.module is not None and not issubclass(self._own_module(), self._module_class()):
            if "members" in design:
                raise InputError(f"A module for {self.name} must subclass AutoencoderEnsemble.")
            design = {name: design[name] for name in _SHARED}
        return design | parts.module_args

    def _own_module(self) -> type["WindowModule"]:
        from tsad.models.base import WindowModule
        from tsad.models.networks import find_network

        found = find_network(self.own_["module"])
        if not (isinstance(found, type) and issubclass(found, WindowModule)):
            raise InputError(f"{self.own_['module']} must subclass tsad.models.base.WindowModule.")
        return found

    def _build(self, design: dict[str, Any]) -> "WindowModule":
        """The class says which network it has. What a file names is only looked up."""
        from tsad.models.networks import register_network
        from tsad.models.training import seeded

        own = getattr(self, "own_", {})
        if "network" in design:
            design = design | {"network": own.get("network") or register_network(self.network)}
        make = self._own_module() if "module" in own else self._module_class()
        try:
            with seeded(self.seed):
                return make(**design)
        except TypeError as error:
            if not own:
                raise
            raise InputError(f"Cannot make {' with '.join(own.values())}: {error}.") from error

    def _train(
        self,
        module: "WindowModule",
        segments: Segments,
        labels: BoolArray | None = None,
        main: bool = True,
    ) -> None:
        from tsad.models.data import WindowData
        from tsad.models.loaders import OwnLoader
        from tsad.models.training import fit

        parts = components()
        recording = replace(Recording.from_segments(segments), labels=labels)
        steps = self.steps if isinstance(self.steps, int) else None
        if self.steps == "auto":
            steps = min(math.ceil(math.sqrt(len(recording.values)) / 2), _MOST_STEPS)
        feeding: dict[str, Any] = {"validation": self.validation, "steps": steps, **self._feeding()}
        data = (parts.window_data or partial(WindowData, recording))(
            module.span,
            scaling="none",
            batch_size=self.batch_size,
            seed=self.seed,
            workers=parts.workers,
            **feeding,
        )
        module.scaler = self.scaler_
        module.make_optimizer = parts.optimizer or module.make_optimizer
        module.make_scheduler = parts.lr_scheduler or module.make_scheduler
        if parts.compile:
            module.compile_network(parts.compile)
        served = OwnLoader(data, parts.loader) if parts.loader else data
        trainer = fit(
            module,
            parts.datamodule or served,
            epochs=module.total_epochs,
            device=self.device,
            seed=self.seed,
            main=main,
            limit_val_batches=None if parts.datamodule or len(data.held_starts) else 0,
        )
        if module.has_window_data:
            self.insight_.inferred["coverage"] = round(data.coverage(trainer.global_step), 4)

    def _restore(self) -> "WindowModule":
        from tsad.detectors.neural.checkpoint import to_tensors

        try:
            module = self._build(self.design_)
            module.load_state_dict(to_tensors(self.weights_))
        except InputError:
            raise
        except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"This {self.name} model's weights are damaged.") from error
        module.scaler = self.scaler_
        return module.to(find_device(self.device) or "cpu").eval()

    def _network_errors(self, x: FloatArray) -> FloatArray:
        """A channel that never changed in training is expected to stay just as it was."""
        from tsad.models.training import torch_threads

        module = vars(self).get("_module") or self.module
        with torch_threads(module):
            errors = module.errors(x)
        constant = np.flatnonzero(~np.isnan(self.constants_))
        moved = np.abs(x[:, constant] - self.constants_[constant])
        errors[..., constant] = moved if errors.ndim == 2 else moved[:, None]
        return errors
