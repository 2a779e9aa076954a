"""WAV sound and vibration files, timed by their sampling rate."""

import io
import struct
import warnings
from typing import IO

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.signals import Signal, signal_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "WAV"


def sniff(content: Content) -> bool:
    return content.data[:4] in (b"RIFF", b"RIFX", b"RF64") and content.data[8:12] == b"WAVE"


def measure(file: IO[bytes], options: ReadOptions) -> tuple[int, int, int]:
    """Where the samples start, the bytes that the header gives them, and those of one time step."""
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    channels = frame = long_size = 0
    while True:
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        start = file.tell()
        if name == b"data":
            break
        if name == b"fmt ":
            channels, frame = struct.unpack(f"{order}2xH8xH", file.read(14))
        elif name == b"ds64":
            (long_size,) = struct.unpack("<8xQ", file.read(16))
        file.seek(start + size + size % 2)
    size = long_size or size
    limits.check_shape(0, channels)
    # A recorder that was stopped leaves any size in the header, so the samples must be there.
    too_many = min(limits.MOST_ROWS, limits.MOST_VALUES // channels) + 1
    if size // frame >= too_many:
        file.seek(start + too_many * frame - 1)
        limits.check_shape(too_many if file.read(1) else 0, channels)
    return start, size, frame


def read(content: Content, options: ReadOptions) -> Table:
    from scipy.io import wavfile

    start, size, frame = measure(io.BytesIO(content.data), options)
    present = len(content.data) - start
    data = content.data if present >= size else content.data[: start + present // frame * frame]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            rate, samples = wavfile.read(io.BytesIO(data))
        except ValueError as error:
            if "Unknown wave file format" not in str(error):
                raise
            raise InputError(f"{content.title} is compressed sound; save it as PCM.") from error
    if rate <= 0:
        raise InputError(f"{content.title} gives no sampling rate.")
    values = samples.reshape(len(samples), -1).astype(float)
    if samples.dtype.kind in "iu":  # Full scale is 1 at any depth, so that files can be compared.
        values = values / 2 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
    times = np.arange(len(values)) / rate
    table = signal_table([Signal(f"ch{at}", x, times) for at, x in enumerate(values.T)])
    if present < size:
        table = table.noting("The file is shorter than its header says; read what is there.")
    return table.noting(sampling_rate=rate)
