"""Training on ``.npy`` files that are mapped into memory, so that only the rows in use are read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.scaling import Scaler, Scaling
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.models.data import WindowData
from tsad.types import FloatArray, IntArray, Segments

_SAMPLE_VALUES = 1 << 21
_SAMPLE_ROWS = 100_000
_STRETCH_ROWS = 4096


class MappedWindowData(WindowData):
    """``WindowData`` of ``.npy`` files or folders of them, of any size and without labels.

    The scaler comes from a sample of the training rows, unless ``scalers`` gives one for each file.
    """

    def __init__(
        self, source: Any, window: int, scalers: Sequence[Scaler] | None = None, **options: Any
    ) -> None:
        self.paths, self.scalers = npy_files(source), scalers
        super().__init__(source, window, **options)

    def _open(self, source: Any, reading: ReadOptions | None) -> Segments:
        self.labels = None
        return open_mapped(self.paths)

    def _scale(self, training: Segments, scaling: Scaling) -> tuple[Scaler, Any]:
        scalers = self.scalers
        if not scalers:
            rows = np.concatenate([part for parts in samples(training) for part in parts])
            scalers = [Scaler.fit(rows, scaling)] * len(self.paths)
        return scalers[0], _MappedRows(self.paths, scalers)

    def _starts(self, segments: Segments, offset: int) -> Any:
        return _Starts(segments, self.window, offset)


class _MappedRows:
    """The files' scaled rows end to end. A worker is sent the paths, and maps them itself."""

    def __init__(self, paths: list[Path], scalers: Sequence[Scaler]) -> None:
        self.paths, self.scalers, self.arrays = paths, scalers, open_mapped(paths)
        self.offsets = np.cumsum([0, *map(len, self.arrays)])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.paths, self.scalers)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def __getitem__(self, rows: IntArray) -> FloatArray:
        files = np.searchsorted(self.offsets, rows, "right") - 1
        values = np.empty((*rows.shape, self.arrays[0].shape[1]), dtype=np.float32)
        for file in np.unique(files):
            read = self.arrays[file][rows[files == file] - self.offsets[file]]
            values[files == file] = self.scalers[file].transform(_finite(read))
        return values


class _Starts:
    """``window_starts`` worked out on request, since a list of them would outgrow the memory."""

    def __init__(self, segments: Segments, window: int, offset: int) -> None:
        lengths = np.array([len(segment) for segment in segments], dtype=np.int64)
        self.rows = offset + np.cumsum([0, *lengths])
        self.numbers = np.cumsum([0, *np.maximum(lengths - window + 1, 0)])

    def __len__(self) -> int:
        return int(self.numbers[-1])

    def __getitem__(self, numbers: IntArray) -> IntArray:
        segment = np.searchsorted(self.numbers, numbers, "right") - 1
        return self.rows[segment] + numbers - self.numbers[segment]


def npy_files(source: Any) -> list[Path]:
    """The files that a path, a folder or a list of these stands for."""
    paths = [Path(item) for item in (source if isinstance(source, list | tuple) else [source])]
    files = [file for at in paths for file in (sorted(at.glob("*.npy")) if at.is_dir() else [at])]
    if not files:
        raise InputError("There are no .npy files to map.")
    return files


def open_mapped(paths: Sequence[Path]) -> Segments:
    arrays = []
    for path in paths:
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot map {path}: it must be a .npy file of numbers.") from error
        if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
            raise InputError(f"{path} must hold numbers shaped (time,) or (time, channels).")
        arrays.append(array if array.ndim == 2 else array[:, None])
        if arrays[-1].shape[1] != arrays[0].shape[1]:
            raise InputError(f"{path} has other channels than {paths[0]}.")
    return arrays


def samples(arrays: Segments) -> list[Segments]:
    """Evenly spread stretches of each array, which fit in memory together."""
    budget = min(_SAMPLE_ROWS, _SAMPLE_VALUES // arrays[0].shape[1])
    share, sampled = min(1, budget / sum(map(len, arrays))), []
    for array in arrays:
        rows = min(len(array), max(_STRETCH_ROWS // 8, round(share * len(array))))
        count = 1 if rows == len(array) else -(-rows // _STRETCH_ROWS)
        starts = np.linspace(0, len(array) - rows // count, count).astype(np.int64)
        sampled.append([_finite(array[start : start + rows // count]) for start in starts])
    return sampled


def _finite(values: np.ndarray) -> FloatArray:
    if not np.isfinite(values).all():
        raise InputError("A mapped file has missing or infinite values; repair it first.")
    return np.array(values, dtype=float)
