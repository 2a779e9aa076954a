"""Long tables, which hold several series and a column that says which row belongs to which."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.columns import Roles
from tsad.data.notes import quote
from tsad.data.table import Table, is_text
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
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


def refuse_long_table(table: Table, roles: Roles, time: TimeAxis) -> None:
    """Several series read as one would be nonsense, so name the column that tells them apart."""
    moments = time.elapsed()
    if (np.diff(moments) > 0).all():
        return
    stamps, which = np.unique(moments, return_inverse=True)
    if len(stamps) > 0.8 * len(table):
        return
    for place, column in enumerate(table.columns):
        name = table.names[place]
        if place == roles.label or (roles.time and place in roles.time.places):
            continue
        if not (is_text(column) or pa.types.is_primitive(column.type)):
            continue
        keys = column.dictionary_encode(null_encoding="encode")
        series = len(keys.dictionary)
        hinted = place not in roles.channels or names.key(name).endswith(_NAMES_A_SERIES)
        if 1 < series <= (len(table) / 4 if hinted else 1.2 * len(table) / len(stamps)):
            pairs = len(np.unique(which * series + keys.indices.to_numpy()))
            if pairs > 0.98 * len(table):
                raise InputError(
                    f"The time stamps repeat for each value of {quote(name)}, so the table holds "
                    f"several series; give --group-by {name or place}."
                )
