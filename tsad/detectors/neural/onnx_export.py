"""A fitted window network or ensemble as one ONNX graph, from raw rows to errors and scores."""

import copy
import io
import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from tsad.detectors.base import Detector
from tsad.detectors.neural.base import NeuralDetector
from tsad.detectors.neural.median import OWN_SHARE, MedianDetector
from tsad.errors import InputError
from tsad.models.inference import median_member
from tsad.store.atomic import replacing
from tsad.types import FloatArray

_OPSET = 17
_TOLERANCE = 1e-3


def export_onnx(detector: Detector, path: str | PathLike[str]) -> list[str]:
    """Write the graph, once onnxruntime has given the detector's own answers. Return its outputs.

    It takes ``rows``, float32 ``(time, channels)`` in the data's units. It gives ``errors``, and
    also ``scores`` if the scoring is ``rms`` or ``squared`` without smoothing.
    """
    if not isinstance(detector, NeuralDetector):
        raise InputError(
            f"The method {detector.name} has no ONNX form; only the window networks and their "
            "ensembles do."
        )
    try:
        import onnx
        import onnxruntime
    except ImportError as error:
        raise InputError('ONNX export needs an extra: pip install ".[onnx]".') from error
    graph = _Graph(detector).eval()
    model = onnx.load_from_string(_traced(graph, _probe(detector, 2 * detector.span_ + 1)))
    about = {
        "method": detector.name,
        "channels": json.dumps(list(detector.channels_)),
        "threshold": repr(float(detector.threshold())),
        "min_rows": str(detector.span_),
    }
    onnx.helper.set_model_props(model, about)
    content = model.SerializeToString()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    try:
        _check(detector, onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"]))
    except Exception as error:  # onnxruntime's errors share no base class.
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"The ONNX graph of {detector.name} fails its check: {reason}") from error
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return graph.outputs


class _Graph(nn.Module):
    """What ``NeuralDetector`` and ``MedianDetector`` do in NumPy around the network."""

    def __init__(self, detector: NeuralDetector) -> None:
        super().__init__()
        # A LightningModule without a Trainer cannot be traced, so only its parts are registered.
        module = copy.deepcopy(detector.module).cpu().requires_grad_(False)
        self.parts, self.block_errors = nn.ModuleList(module.children()), module.block_errors
        self.centre, self.scale = map(
            torch.tensor, (detector.scaler_.centre, detector.scaler_.scale)
        )
        self.is_constant = torch.tensor(~np.isnan(detector.constants_))
        self.constants = torch.tensor(np.nan_to_num(detector.constants_))
        self.pooling = detector.pooling_ if isinstance(detector, MedianDetector) else 0
        self.units = torch.tensor(getattr(detector, "error_units", 1.0))
        self.scorer = detector.scorer_
        plain = self.scorer.kind in ("rms", "squared") and not self.scorer.reach
        self.outputs = ["scores", "errors"] if plain else ["errors"]

    def forward(self, rows: Tensor) -> tuple[Tensor, ...]:
        x = (rows.double() - self.centre) / self.scale
        errors, moved = self.block_errors(x.float()), (x - self.constants).abs().float()
        errors = torch.where(self.is_constant, moved[:, None] if self.pooling else moved, errors)
        if self.pooling:
            errors = median_member(self._pooled(errors / self.units)).sqrt()
        if "scores" not in self.outputs:
            return (errors,)
        squares = errors.square()
        if self.scorer.per_channel:
            joined = squares.amax(dim=1)
        else:
            joined = squares.mean(dim=1) if self.scorer.kind == "rms" else squares.sum(dim=1)
        return joined.sqrt() if self.scorer.kind == "rms" else joined, errors

    def _pooled(self, errors: Tensor) -> Tensor:
        rows, reach = errors.shape[0], self.pooling
        around = (torch.arange(rows + 2 * reach) + reach * (2 * rows - 1)) % (2 * rows)
        mirrored = errors.square().flatten(1)[torch.minimum(around, 2 * rows - 1 - around)]
        weights = np.bartlett(2 * reach + 1)
        kernel = torch.tensor(weights / weights.sum(), dtype=torch.float32)[None, None]
        mean = nn.functional.conv1d(mirrored.t()[:, None], kernel)[:, 0].t()
        return torch.maximum(mean.reshape_as(errors).sqrt(), OWN_SHARE * errors)


@contextmanager
def _no_output() -> Iterator[None]:
    """When it fails, the exporter's C++ prints the whole graph."""
    kept = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _swap_last_axes(graph: Any, x: Any) -> Any:
    """``Tensor.mT``, which torch's tracing exporter lacks."""
    rank = x.type().dim()
    if rank is None or rank < 2:
        rank = 3  # Windows. A wrong guess fails the check.
    return graph.op("Transpose", x, perm_i=[*range(rank - 2), rank - 1, rank - 2])


def _traced(graph: _Graph, example: FloatArray) -> bytes:
    """Tracing takes under a second and unrolls recurrent layers; its result is checked."""
    content: Any = io.BytesIO()
    try:
        with warnings.catch_warnings(), _no_output(), torch.no_grad():
            warnings.simplefilter("ignore")
            torch.onnx.register_custom_op_symbolic("aten::mT", _swap_last_axes, _OPSET)
            torch.onnx.export(
                graph,
                (torch.from_numpy(example),),
                content,
                input_names=["rows"],
                output_names=graph.outputs,
                dynamic_axes={name: {0: "time"} for name in ("rows", *graph.outputs)},
                opset_version=_OPSET,
                dynamo=False,
            )
    except (RuntimeError, TypeError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"This network has no ONNX form: {reason}") from error
    return content.getvalue()


def _probe(detector: NeuralDetector, rows: int) -> FloatArray:
    noise = np.random.default_rng(rows).normal(size=(rows, len(detector.channels_)))
    return detector.scaler_.inverse(noise).astype(np.float32)


def _check(detector: NeuralDetector, session: Any) -> None:
    """Try other lengths than the traced one, since tracing can freeze a shape or a branch."""
    for rows in (detector.span_, 3 * detector.span_ + 2):
        probe = _probe(detector, rows)
        expected = detector._errors(detector.scaler_.transform(probe.astype(float)))
        (found,) = session.run(["errors"], {"rows": probe})
        # Two members can tie for the median, and then split a row's error in different ways.
        ours, theirs = (np.linalg.norm(errors, axis=1) for errors in (found, expected))
        if found.shape != expected.shape or not np.allclose(ours, theirs, _TOLERANCE, _TOLERANCE):
            raise ValueError("it gives other errors than the network.")
