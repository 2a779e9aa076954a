"""Fitting one detector on many series, under one scaler or one for each."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.data.recording import Recording
from tsad.data.scaling import Scaler
from tsad.datasets.splits import joined
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.models.components import training_with
from tsad.models.sources import is_many, read_each
from tsad.types import FloatArray

if TYPE_CHECKING:
    from tsad.detectors.base import Detector


def fit_series(detector: "Detector", data: Any, labels: Any, scale_each: bool) -> FloatArray:
    """Fit on one series or a list of them, and return the scores of their rows, end to end."""
    if not (is_many(data) or scale_each):
        recording = read(data)
        return recording.to_input(detector.fit_explain(recording, labels).ranking)
    recordings = _labelled(read_each(data), labels)
    whole = joined(recordings)
    if scale_each:
        scalers = [Scaler.fit(item.values, detector.scaling) for item in recordings]
        scaled = [own.transform(item.values) for own, item in zip(scalers, recordings, strict=True)]
        whole = replace(whole, values=scalers[0].inverse(np.concatenate(scaled)))
    scores = detector.fit_explain(whole).ranking
    if scale_each:
        vars(detector)["scalers_"] = scalers
    parts = np.split(scores, np.cumsum([len(item.values) for item in recordings])[:-1])
    return np.concatenate([item.to_input(p) for item, p in zip(recordings, parts, strict=True)])


def in_model_units(detector: "Detector", data: Any, source: Any) -> Recording:
    """One source's new data, ready for a detector that was fitted with ``scale_each``.

    ``source`` is its place in the training list, or normal data of one not seen before.
    """
    scalers = vars(detector).get("scalers_")
    if scalers is None:
        raise InputError("This detector has one scaler; fit it with scale_each=True.")

    def matched(given: Any) -> Recording:
        recording = read(given, expected=detector.channels_)
        return recording.select(detector.match_channels(recording))

    if not isinstance(source, int):
        own = Scaler.fit(matched(source).values, detector.scaling)
    elif 0 <= source < len(scalers):
        own = scalers[source]
    else:
        raise InputError(f"There were {len(scalers)} series, counted from 0, not {source}.")
    recording = matched(data)
    return replace(recording, values=scalers[0].inverse(own.transform(recording.values)))


def fit_mapped(detector: "Detector", paths: Any, scale_each: bool = False) -> FloatArray:
    """Fit a window network on ``.npy`` files that need not fit in memory.

    The network trains on all of them. The window, the scaler and the threshold come from a sample
    of evenly spread stretches, whose scores are returned.
    """
    from tsad.detectors.neural.base import NeuralDetector
    from tsad.models.mapped import MappedWindowData, npy_files, open_mapped, samples

    if not isinstance(detector, NeuralDetector):
        raise InputError(f"The method {detector.name} cannot train from mapped files.")
    files = npy_files(paths)
    sampled = [Recording.from_segments(parts) for parts in samples(open_mapped(files))]
    own = [Scaler.fit(item.values, detector.scaling) for item in sampled]

    def data(window: int, **options: Any) -> MappedWindowData:
        scalers = [_in_units(detector.scaler_, own[0], s if scale_each else own[0]) for s in own]
        return MappedWindowData(files, window, scalers, **options)

    with training_with(window_data=data):
        return fit_series(detector, sampled, None, scale_each)


def _in_units(scaler: Scaler, first: Scaler, own: Scaler) -> Scaler:
    """What ``scaler`` does to the first series, done to the series that ``own`` standardises."""
    return Scaler(
        own.inverse(first.transform(scaler.centre)), scaler.scale * own.scale / first.scale
    )


def _labelled(recordings: list[Recording], labels: Any) -> list[Recording]:
    if labels is None:
        return recordings
    sizes = [len(item) for item in recordings]
    each = isinstance(labels, list | tuple) and all(np.ndim(part) == 1 for part in labels)
    marks = (np.concatenate(labels) if each and labels else np.asarray(labels)) != 0
    if marks.shape != (sum(sizes),) or (each and list(map(len, labels)) != sizes):
        raise InputError("Give one label per row: a list for each series, or all end to end.")
    parts = np.split(marks, np.cumsum(sizes)[:-1])
    return [replace(item, labels=part) for item, part in zip(recordings, parts, strict=True)]
