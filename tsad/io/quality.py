"""The columns in which a tag log or a historian says how good each value is."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import count, quote
from tsad.io.parsing.numbers import NumberReader
from tsad.io.table import Table, is_text, mask, plain_text
from tsad.types import BoolArray

_QUALITY = re.compile(
    r"(opc|data|value|tag|var)?(quality|qualität|qual|validity|valid|isvalid|qc|qa)"
    r"(code|detail|flags?|id)?|qflag|questionable|substituted|annotated"
)
_STATUS = re.compile(r"status(code)?|flags?|marker|q")
_MOST_CODES = 16
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64  # OPC Classic calls the codes below the second bad.
_OPC_UA_BAD = 1 << 31


def quality_columns(table: Table, places: Sequence[int], numbers: NumberReader) -> list[int]:
    """Those among ``places`` that grade a column named like ``value``.

    A status can be a measurement too, so it counts only beside a column that names the series.
    """
    titles = table.names
    if not any(names.is_value(titles[place]) for place in places):
        return []
    tagged = any(map(names.names_a_series, titles))

    def grades(place: int) -> bool:
        name = names.key(titles[place])
        if not _QUALITY.fullmatch(name) and not (tagged and _STATUS.fullmatch(name)):
            return False
        read = numbers.read(table, place)
        codes = np.unique(read.values[read.known])
        return len(codes) <= _MOST_CODES and not (codes % 1).any()

    return list(filter(grades, places))


def without_bad_values(table: Table, quality: Sequence[int], numbers: NumberReader) -> Table:
    """The table with no value in the rows whose quality is plainly bad."""
    if "none" in map(str.lower, numbers.options.missing):
        return table
    for place in quality:
        bad = _is_bad(table, place, numbers)
        if bad.any() and not bad.all():
            columns = [
                pc.if_else(bad, pa.scalar(None, cells.type), cells) if names.is_value(n) else cells
                for n, cells in zip(table.names, table.columns, strict=True)
            ]
            table = replace(table, columns=columns).noting(
                f"Took {count(int(bad.sum()), 'value')} as missing, since "
                f"{quote(table.names[place])} marks them as bad; --missing none keeps them."
            )
    return table


def _is_bad(table: Table, place: int, numbers: NumberReader) -> BoolArray:
    """Systems number their grades differently, so only words and published codes are heeded."""
    column, read = table.columns[place], numbers.read(table, place)
    if is_text(column) and not read.is_numeric:
        return mask(pc.match_substring_regex(plain_text(column), "^(bad|invalid)"))
    codes = read.values
    if "valid" in names.key(table.names[place]):
        return (codes == 0) & (np.mean(codes == 1) > 0.5)
    return codes < _OPC_UNCERTAIN if np.mean(codes == _OPC_GOOD) > 0.5 else codes >= _OPC_UA_BAD
