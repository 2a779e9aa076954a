"""Counting the rows and values of a text as it streams past, so that a limit stops it early."""

import re
from collections import Counter

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions

_BINARY = re.compile(
    rb"PAR1|ARROW1|\x93NUMPY|PK\x03\x04|\xd0\xcf\x11\xe0|RIF[FX]|RF64|SQLite format|MATLAB"
    rb"|\x89HDF|TDSm|\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ\x00"
)
_JSON = re.compile(rb".{0,4}\s*[\[{]", re.S)
_BETWEEN_ITEMS = re.compile(rb"\},?\s*\{|\],\s*\[")
_SAMPLE_BYTES, _SAMPLE_LINES = 1 << 16, 20


class Tally:
    """Takes the chunks of one file in order, and raises ``InputError`` once a limit is passed."""

    def __init__(self, first: bytes) -> None:
        self._is_binary, self._is_json = bool(_BINARY.match(first)), bool(_JSON.match(first))
        self._between = _between_items(first) if self._is_json else b""
        self._width = 0
        self._size = self._rows = self._line = self._commas = 0

    def add(self, chunk: bytes) -> None:
        self._size += len(chunk)
        limits.check_size(self._size)
        if self._is_json:
            self._rows += chunk.count(self._between) if self._between else 0
            self._commas += _count(chunk, ",")
            limits.check_shape(self._rows)
            limits.check_values(self._commas)
        elif not self._is_binary:
            self._add_lines(chunk)

    def _add_lines(self, chunk: bytes) -> None:
        last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        self._line = self._line + len(chunk) if last < 0 else len(chunk) - last - 1
        self._rows += _count(chunk, "\n") or _count(chunk, "\r")
        limits.check_line(self._line)
        if not self._width and self._size > limits.MOST_VALUES // 4:  # No small file needs it.
            self._width = _width(chunk)
        limits.check_shape(self._rows - 1, self._width or 1)


def _count(chunk: bytes, mark: str) -> int:
    """Several times faster than ``bytes.count``."""
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(mark)))


def _between_items(first: bytes) -> bytes:
    """What stands between two records or two rows of a JSON text, or two numbers of a flat list."""
    sample = first[:_SAMPLE_BYTES]
    if found := Counter(_BETWEEN_ITEMS.findall(sample)):
        return found.most_common(1)[0][0]
    return b"," if re.fullmatch(rb"\s*\[[^\[\]{]*", sample) else b""


def _width(chunk: bytes) -> int:
    """The fewest cells in some whole lines, or 0 if there are none."""
    from tsad.io.formats.delimiters import choose_delimiter, split

    lines = chunk.decode(errors="ignore").splitlines()[1:-1][:_SAMPLE_LINES]
    try:
        delimiter = choose_delimiter(lines, ReadOptions())
        return min((len(split(line, delimiter)) for line in lines if line.strip()), default=0)
    except InputError:
        return 1
