"""From the settings of ``tsap`` to its torch modules, and from their results to input units."""

import logging
import math
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tsad.augment.closed_form import Augmenter, ClosedForm
from tsad.augment.learned import Learned
from tsad.augment.space import LANES, LevelRange, Space
from tsad.callbacks.tuning_trace import Row, TuningTrace
from tsad.data.scaling import Scaler
from tsad.detectors.neural.checkpoint import (
    KEY,
    load_checkpoint,
    read_checkpoint,
    to_arrays,
    to_tensors,
)
from tsad.detectors.neural.tsap_settings import TsapSettings
from tsad.errors import InputError
from tsad.models.resuming import check_scaler, check_settings, fingerprint
from tsad.models.training import fit, resumed_checkpoint, seeded, torch_threads
from tsad.models.tsap.alignment import Alignment
from tsad.models.tsap.module import Schedule, SelfTuning
from tsad.models.tsap.networks import FIXED_OUTPUTS, CompactNetwork, PaperNetwork, SequenceNetwork
from tsad.models.tsap.pools import batch_rows, channel_scores
from tsad.models.tsap.pretraining import AugmenterPretraining, ExampleBatches
from tsad.models.tsap.starts import Starts, spread_starts
from tsad.store.atomic import replacing
from tsad.types import FloatArray

_NETWORKS = {"compact": CompactNetwork, "paper": PaperNetwork}
_LENGTHS = (0.03, 0.5)  # As shares of a sequence.
_START_LENGTHS = 3
_WARMUP_EPOCHS = (3, 8)  # For one type, and for all, which take longer to tell apart.
_SOFTNESS = 0.05
_PRETRAINING_EPOCH = 100  # Steps between the pretraining's logs and checkpoints.
_LOCAL_RATE = 0.03
_POOR_IMITATION = 0.25
_MAY_CHANGE = ("epochs", "learning_rate", "tuning_rate", "device", "sensitivity")

log = logging.getLogger("tsad")


def tune(
    detector: TsapSettings,
    normal: FloatArray,
    unlabeled: FloatArray,
    iterations: int,
    suspect: float,
) -> tuple[dict[str, np.ndarray], list[Row], Row | None]:
    """The network's weights, every start's path, and the start that won, if any were tuned."""
    resumed = _resumed_state(detector)
    space, clean = _space(detector), _tensor(normal)
    hosts = clean.flatten(0, 1)
    chosen: dict[str, Any] = {
        f.name: getattr(detector, f.name) for f in fields(Schedule) if hasattr(detector, f.name)
    }
    alignment = Alignment(detector.loss, detector.normalise)
    if detector.warmup_epochs == "auto":
        chosen["warmup_epochs"] = _WARMUP_EPOCHS[detector.anomaly_type == "auto"]
    chosen |= {"iterations": iterations, "suspect": suspect, "alignment": alignment}
    schedule = Schedule(**chosen)
    share = None if detector.anomaly_share == "auto" else detector.anomaly_share
    with seeded(detector.seed):
        network = _NETWORKS[detector.network](space.points, len(space.lanes))
        with torch_threads(network):
            network.adapt(hosts[torch.randperm(len(hosts))[: 4 * batch_rows(space.points)]])
        places, augmenter = _starts(detector, space), _augmenter(detector, space, hosts, resumed)
    starts = Starts(space, augmenter, places, detector.tune_length, share)
    module = SelfTuning(
        network, starts, clean, _tensor(unlabeled), schedule, _identity(detector), detector.scaler_
    )
    trace = TuningTrace(partial(_in_input_units, detector.scaler_))
    fit(module, epochs=module.epochs, device=detector.device, seed=detector.seed, callbacks=[trace])
    best = trace.convert(module.standings[0]) if module.standings else None
    return to_arrays(network.state_dict()), trace.tables["tuning"], best


def scorer(
    detector: TsapSettings, weights: dict[str, np.ndarray]
) -> Callable[[FloatArray], FloatArray]:
    """A fitted detector's network, as a function from sequences to a score for each channel."""
    lanes = len(weights["head.bias"]) - FIXED_OUTPUTS
    with seeded(0):
        network = _NETWORKS[detector.network](detector.window_, lanes)
    network.load_state_dict(to_tensors(weights))
    return partial(_scores, network.eval())


def _scores(network: SequenceNetwork, x: FloatArray) -> FloatArray:
    with torch_threads(network):
        return channel_scores(network, _tensor(x)).double().numpy()


def _tensor(x: FloatArray) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(x, dtype=np.float32))


def _units(scaler: Scaler, kind: str, channel: int = 0) -> tuple[float, float]:
    """A level in the input's units is the first of these, plus the second times the scaled one."""
    centre = scaler.centre[channel] if kind in ("platform", "extremum") else 0
    scale = 1 if kind in ("amplitude", "frequency_shift") else scaler.scale[channel]
    return float(centre), float(scale)


def _in_input_units(scaler: Scaler, standing: Row) -> Row:
    centre, scale = _units(scaler, standing["type"], standing["channel"])
    level, length = centre + scale * standing["level"], round(standing["length"])
    return standing | {"level": level, "length": length}


def _scaled_levels(detector: TsapSettings, levels: tuple[float, ...]) -> list[float]:
    centre, scale = _units(detector.scaler_, detector.anomaly_type)
    return [(level - centre) / scale for level in levels]


def _space(detector: TsapSettings) -> Space:
    points = detector.window_
    shortest, longest = detector.length_range or [max(2, share * points) for share in _LENGTHS]
    if shortest < 1 or longest > points:
        raise InputError(f"The length_range must lie within 1 to {points}, a sequence's length.")
    if not detector.level_range:
        lanes = [lane for lane in LANES if detector.anomaly_type in ("auto", lane.kind)]
        return Space(lanes, points, shortest, longest)
    low, high = _scaled_levels(detector, detector.level_range)
    if detector.anomaly_type == "frequency_shift" and low <= 0:
        raise InputError("The level_range of a frequency shift must lie above 0.")
    lane = LevelRange(detector.anomaly_type, low, high, knee=max(abs(low), abs(high)))
    return Space([lane], points, shortest, longest)


def _starts(detector: TsapSettings, space: Space) -> list[tuple[int, float, float]]:
    if not detector.start_levels:
        return spread_starts(space, detector.starts, _START_LENGTHS if detector.tune_length else 1)
    starts, middle = [], float(space.length(torch.tensor(0.5)))
    levels = _scaled_levels(detector, detector.start_levels)
    for given, level in zip(detector.start_levels, levels, strict=True):
        places = [lane.coordinate(level, middle) for lane in space.lanes]
        inside = [(lane, at, 0.5) for lane, at in enumerate(places) if abs(at - 0.5) < 0.5 + 1e-9]
        if not inside:
            raise InputError(f"The start level {given} is out of range; set a level_range with it.")
        starts.append(inside[0])
    return starts


def _identity(detector: Any) -> dict[str, Any]:
    """The settings that a resumed run must share with its checkpoint."""
    return {name: value for name, value in detector.settings.items() if name not in _MAY_CHANGE}


def _resumed_state(detector: TsapSettings) -> dict[str, Tensor] | None:
    """The weights from which this run goes on. Another run's are refused before any pretraining."""
    if (path := resumed_checkpoint()) is None:
        return None
    checkpoint = read_checkpoint(path)
    if "standings" not in checkpoint:
        raise InputError("The checkpoint is from another kind of model.")
    if "settings" in checkpoint:
        check_settings(checkpoint["settings"], _identity(detector))
    elif KEY in checkpoint:  # Older checkpoints have their settings only in the detector.
        earlier = load_checkpoint(path)
        check_settings(_identity(earlier), _identity(detector))
        check_scaler(earlier.scaler_, detector.scaler_)
    return checkpoint["state_dict"]


def _augmenter(
    detector: TsapSettings, space: Space, normal: Tensor, resumed: dict[str, Tensor] | None
) -> Augmenter:
    if detector.augmenter != "learned":
        return ClosedForm(_SOFTNESS if detector.augmenter == "soft" else 0.0)
    path = detector.augmenter_checkpoint
    local = detector.network != "paper"
    size = space.kinds, space.points, detector.augmenter_width, detector.augmenter_kernel
    if path and Path(path).exists():
        module = _pretrained(path, space)
    elif resumed is not None:  # Its weights come with the checkpoint's.
        return Learned(*size, local=any("local_encoder" in name for name in resumed))
    else:
        own: dict[str, Any] = {"learning_rate": _LOCAL_RATE, "local": True} if local else {}
        module = AugmenterPretraining(*size, **own)
        _pretrain(detector, module, space, normal)
    _check_imitation(detector, module, ExampleBatches(normal, space, 1, detector.batch_size))
    return module.augmenter


def _pretrain(
    detector: TsapSettings, module: AugmenterPretraining, space: Space, normal: Tensor
) -> None:
    steps = module.steps = detector.augmenter_steps
    module.fingerprint = fingerprint(normal.numpy())
    # The local imitator learns from every point, so a few sequences make a batch.
    size = math.ceil(detector.batch_size / (8 if module.local else 1))
    trainer = fit(
        module,
        ExampleBatches(normal, space, min(steps, _PRETRAINING_EPOCH), size),
        epochs=-1,
        max_steps=steps,
        device=detector.device,
        seed=detector.seed,
        main=False,
        stage="augmenter",
    )
    if trainer.global_step < steps:
        raise InputError(
            f"The budget ended after {trainer.global_step} of the augmenter's {steps} steps, so "
            "there is no model yet; add --resume to go on."
        )
    if detector.augmenter_checkpoint:
        with replacing(detector.augmenter_checkpoint) as scratch:
            trainer.save_checkpoint(scratch, weights_only=True)


def _check_imitation(
    detector: TsapSettings, module: AugmenterPretraining, examples: ExampleBatches
) -> None:
    measured = module.eval().errors(next(iter(examples)))
    errors = {kind: round(float(error), 4) for kind, error in measured.items()}
    detector.insight_.inferred["imitation_error"] = errors
    if poor := [kind for kind, error in errors.items() if error > _POOR_IMITATION]:
        note = (
            f"The learned augmenter imitates {', '.join(poor)} poorly; "
            "raise augmenter_steps, or use augmenter=sharp."
        )
        detector.insight_.notes.append(note)
        log.warning(note)


def _pretrained(path: str, space: Space) -> AugmenterPretraining:
    checkpoint: dict[str, Any] = read_checkpoint(path)
    try:
        module = AugmenterPretraining(**checkpoint["hyper_parameters"])
        module.load_state_dict(checkpoint["state_dict"])
    except (KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} does not hold a learned augmenter.") from error
    augmenter = module.augmenter
    if augmenter.points != space.points or not set(space.kinds) <= set(augmenter.imitators):
        raise InputError(
            f"The augmenter in {path} plants {', '.join(augmenter.imitators)} in sequences of "
            f"{augmenter.points} points; name another file for this task."
        )
    return module
