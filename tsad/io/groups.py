"""Long tables, which hold several series and a column that says which row belongs to which."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.schema import Roles
from tsad.io.table import Table, is_text
from tsad.types import IntArray

_MOST_GROUPS = 100_000
_NAMES_A_SERIES = ("id", "sensor", "device", "series", "station", "store", "unit", "machine", "tag")


def group_rows(table: Table, group_by: str) -> dict[str, IntArray]:
    """The rows of each series, in the order in which the series first appear."""
    columns = [table.columns[place] for place in names.find_columns(group_by, table.names)]
    try:
        texts = [pc.utf8_trim_whitespace(c.cast(pa.string())).fill_null("") for c in columns]
    except pa.ArrowException as error:
        raise InputError(f"The column {quote(group_by)} cannot name a series.") from error
    keys = pc.binary_join_element_wise(*texts, "-").dictionary_encode()
    if len(keys.dictionary) > min(_MOST_GROUPS, max(len(table) // 2, 1)):
        raise InputError(
            f"The column {quote(group_by)} has {len(keys.dictionary):,} different values in "
            f"{len(table):,} rows; give --group-by the column that names each series."
        )
    which = keys.indices.to_numpy()
    rows = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    titles = names.distinct(key or "unnamed" for key in keys.dictionary.to_pylist())
    return dict(zip(titles, rows, strict=True))


def check_for_groups(table: Table, roles: Roles, time: TimeAxis) -> None:
    """Several series read as one would be nonsense, so name the column that tells them apart."""
    taken = {roles.label, *(roles.time.places if roles.time else ())}
    places = [at for at, column in enumerate(table.columns) if at not in taken and _is_key(column)]
    texts = [place for place in places if place not in roles.channels]
    stamps = np.unique(time.elapsed(), return_inverse=True)[1]
    rows_a_stamp = len(table) / (stamps.max() + 1)
    if rows_a_stamp < 1.25:
        for place in texts:
            if (
                _names_a_series(name := table.names[place])
                and 1 < _codes(table, [place]).max() + 1 < len(table) / 16
            ):
                table.notes.say(f"If each {quote(name)} is a series of its own, give --group-by.")
        return
    for key in [*([place] for place in places), *([texts] if len(texts) > 1 else [])]:
        codes, name = _codes(table, key), ",".join(table.names[at] or str(at) for at in key)
        series = codes.max() + 1
        most = len(table) / 4 if key[0] in texts or _names_a_series(name) else 1.2 * rows_a_stamp
        if 1 < series <= most and len(np.unique(stamps * series + codes)) > 0.98 * len(table):
            raise InputError(
                f"The time stamps repeat for each value of {quote(name)}, so the table holds "
                f"several series; give --group-by {name}."
            )


def _is_key(column: pa.Array) -> bool:
    return is_text(column) or pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def _names_a_series(name: str) -> bool:
    return names.key(name).endswith(_NAMES_A_SERIES)


def _codes(table: Table, places: list[int]) -> IntArray:
    """A number from 0 for each combination of values in these columns."""
    texts = [table.columns[place].cast(pa.string()).fill_null("") for place in places]
    joined = pc.binary_join_element_wise(*texts, "\0")
    return joined.dictionary_encode().indices.to_numpy().astype(np.int64)
