"""WAV sound and vibration files, timed by their sampling rate."""

import io
import warnings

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


def read(content: Content, options: ReadOptions) -> Table:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            rate, samples = wavfile.read(io.BytesIO(content.data))
        except ValueError as error:
            if "Unknown wave file format" not in str(error):
                raise
            raise InputError(f"{content.title} is compressed sound; save it as PCM.") from error
    if rate <= 0:
        raise InputError(f"{content.title} gives no sampling rate.")
    limits.check_shape(*samples.shape)
    values = samples.reshape(len(samples), -1).astype(float)
    if samples.dtype.kind in "iu":  # Full scale is 1 at any depth, so that files can be compared.
        values = values / 2 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
    times = np.arange(len(values)) / rate
    table = signal_table([Signal(f"ch{at}", x, times) for at, x in enumerate(values.T)])
    if any("EOF" in str(warning.message) for warning in raised):
        table = table.noting("The file is shorter than its header says; read what is there.")
    return table.noting(sampling_rate=rate)
