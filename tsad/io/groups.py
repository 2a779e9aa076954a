"""Long tables, which hold several series, and the columns that say which row belongs to which."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.schema import Roles
from tsad.io.table import Table, as_text, is_text
from tsad.types import FloatArray, IntArray

_MOST_GROUPS = 100_000
_ROWS_OF_A_SERIES = 16


def series_codes(table: Table, places: Sequence[int]) -> IntArray:
    """A number from 0 for each combination of values in these columns, in order of appearance."""
    codes = np.zeros(len(table), dtype=np.int64)
    for place in places:
        encoded = as_text(table.columns[place]).dictionary_encode()
        combined = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
        codes = pa.array(combined).dictionary_encode().indices.to_numpy().astype(np.int64)
    return codes


def rows_by_code(codes: IntArray) -> list[IntArray]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def key_values(table: Table, places: Sequence[int], groups: list[IntArray]) -> list[list[str]]:
    """What these columns hold for each group of rows."""
    first = [rows[0] for rows in groups]
    columns = [as_text(table.columns[place].take(first)).to_pylist() for place in places]
    return [[column[group] for column in columns] for group in range(len(groups))]


def group_rows(table: Table, group_by: str) -> dict[str, IntArray]:
    """The rows of each series, in the order in which the series first appear."""
    places = names.find_columns(group_by, table.names)
    if any(pa.types.is_nested(table.columns[place].type) for place in places):
        raise InputError(f"The column {quote(group_by)} cannot name a series.")
    codes = series_codes(table, places)
    if codes.max() + 1 > min(_MOST_GROUPS, max(len(table) // 2, 1)):
        raise InputError(
            f"The column {quote(group_by)} has {codes.max() + 1:,} different values in "
            f"{len(table):,} rows; give --group-by the column that names each series."
        )
    groups = rows_by_code(codes)
    titles = ("-".join(key) or "unnamed" for key in key_values(table, places, groups))
    return dict(zip(names.distinct(titles), groups, strict=True))


def sampled_rows(table: Table, keys: list[int]) -> tuple[IntArray, ReadLog]:
    """The rows of a long table, but for those whose name comes only once or twice.

    Among long series, these are a logger's messages. An export that names its series has none.
    """
    codes = series_codes(table, keys)
    lengths = np.bincount(codes)
    stray = (lengths <= 2)[codes] & (np.median(lengths) >= _ROWS_OF_A_SERIES)
    if table.declared.metric is not None or table.declared.held or not stray.any():
        return np.arange(len(table)), ReadLog()
    first = int(stray.argmax())
    note = (
        f"Skipped {count(int(stray.sum()), 'row')} whose name is too rare for a series, starting "
        f"with {quote(table.cells(first)[keys[0]])} on {table.place(first)}."
    )
    return np.flatnonzero(~stray), ReadLog(repairs=[note])


def find_keys(
    table: Table, roles: Roles, time: TimeAxis, grouped: Sequence[int]
) -> tuple[list[int], ReadLog]:
    """The columns that tell series apart, if there are several. Read as one, they are nonsense."""
    metric, keys = table.declared.metric, [at for at in table.declared.keys if at not in grouped]
    if metric is not None:
        return [metric, *keys], ReadLog()
    if roles.time is None:
        return [], _hints(table, _named_keys(table, roles, roles.values))
    if keys and series_codes(table, keys).any():
        return keys, ReadLog()
    taken = {*roles.labels[:1], *roles.time.places, *roles.sure, *roles.quality}
    places = [at for at, column in enumerate(table.columns) if at not in taken and _is_key(column)]
    moments = time.elapsed()
    stamps = np.unique(moments, return_inverse=True)[1]
    rows_a_stamp = len(table) / (stamps.max() + 1)
    if rows_a_stamp < 1.25:
        named = _named_keys(table, roles, places)
        for place in named:
            if _run_side_by_side(moments, series_codes(table, [place])):
                return [place], ReadLog()
        return [], _hints(table, named)
    texts = [place for place in places if not roles.numbers.read(table, place).is_numeric]
    places.sort(
        key=lambda at: (
            not names.names_a_series(table.names[at]) or _is_unit(table, at),
            at not in texts,
        )
    )
    for key in [*([place] for place in places), *([texts] if len(texts) > 1 else [])]:
        codes, name = series_codes(table, key), ",".join(table.names[at] or str(at) for at in key)
        series = codes.max() + 1
        plain = key[0] in texts or names.names_a_series(name)  # Numbers may be a part of the time.
        most = len(table) / 4 if plain else 1.2 * rows_a_stamp
        if 1 < series <= most and len(np.unique(stamps * series + codes)) > 0.98 * len(table):
            narrow = series * (len(roles.values) - 1) <= limits.MOST_COLUMNS / 5
            if len(key) == 1 and plain and narrow and _overlap(moments, rows_by_code(codes)):
                return key, ReadLog()
            raise InputError(
                f"The time stamps repeat for each value of {quote(name)}, so the table holds "
                f"several series; give --group-by {name}."
            )
    return [], ReadLog()


def _hints(table: Table, places: list[int]) -> ReadLog:
    titles = (quote(table.names[place]) for place in places)
    return ReadLog(
        repairs=[f"If each {t} is a series of its own, give --group-by." for t in titles]
    )


def _named_keys(table: Table, roles: Roles, places: list[int]) -> list[int]:
    """The columns that are named like a key, and have few enough values for one."""
    titles = table.names
    named = [at for at in places if names.names_a_series(titles[at]) and _is_key(table.columns[at])]
    return [
        at
        for at in named
        if 1 < series_codes(table, [at]).max() + 1 < len(table) / _ROWS_OF_A_SERIES
        and (titles[at].lower().endswith("_id") or not roles.numbers.read(table, at).is_numeric)
    ]


def _is_key(column: pa.Array) -> bool:
    return is_text(column) or pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def _is_unit(table: Table, place: int) -> bool:
    return names.key(table.names[place]) in names.UNITS


def _overlap(moments: FloatArray, groups: list[IntArray]) -> bool:
    """Whether most series cover much of the same time, and so can be channels of one table."""
    return bool(np.median([np.ptp(moments[rows]) for rows in groups]) >= 0.5 * np.ptp(moments))


def _run_side_by_side(moments: FloatArray, codes: IntArray) -> bool:
    """Whether series with stamps of their own each keep a steady pace, or stand in blocks."""
    groups = rows_by_code(codes)
    if not _overlap(moments, groups):
        return False
    steps = [np.diff(np.sort(moments[rows])) for rows in groups if len(rows) > 1]
    usual = [np.median(moves) for moves in steps]
    steady = [np.abs(moves - step) < 0.25 * step for moves, step in zip(steps, usual, strict=True)]
    # A state that lasts for many rows is steady too, but at the pace of the whole table.
    slower = min(usual) > 1.5 * np.median(np.diff(np.sort(moments)))
    mixed = np.mean(np.diff(codes[np.argsort(moments, kind="stable")]) != 0)
    in_blocks = np.count_nonzero(np.diff(codes)) < len(groups)
    return bool(in_blocks or ((slower or mixed > 0.15) and np.concatenate(steady).mean() > 0.85))
