"""The most that is read. Each limit is checked before the memory for it is taken."""

from tsad.errors import InputError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 5_000
MOST_VALUES = 250_000_000
LONGEST_LINE = 32 << 20
"""Bytes. A series of a million values fits on one line."""
LARGEST_FILE = 2_000_000_000
"""Bytes, after unpacking."""


def check_shape(rows: int, columns: int = 1) -> None:
    if columns > MOST_COLUMNS:
        shape = f"is shaped ({rows}, {columns})" if rows else f"has {columns:,} columns"
        raise InputError(
            f"The data {shape}, but the limit is {MOST_COLUMNS:,} channels; time must run down "
            "the rows, so transpose it or choose fewer series."
        )
    if rows > MOST_ROWS:
        raise InputError(f"The data has more than the limit of {MOST_ROWS:,} rows; split it.")
    check_values(rows * columns)


def check_values(values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(f"The data has more than the limit of {MOST_VALUES:,} values; split it.")


def check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(
            f"The data is larger than the limit of {LARGEST_FILE / 1e9:g} GB unpacked; split it."
        )


def check_line(length: int) -> None:
    if length > LONGEST_LINE:
        raise InputError(
            f"A line is longer than the limit of {LONGEST_LINE >> 20} MB; "
            "write one row of values on each line."
        )
