"""NEM12, the interval data of Australian electricity meters (AEMO's Meter Data File Format).

A ``200`` record names a channel, each ``300`` record below it holds a day with a cell for each
interval, and ``400`` records give the quality of some intervals of the day above them.
"""

import math
import re
from collections import defaultdict

import numpy as np
import pyarrow as pa

from tsad.data.read_log import count, quote
from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.delimiters import records
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table
from tsad.types import FloatArray

NAME = "NEM12"

_OPENING = re.compile(  # The downloads of some networks lack the 100 record.
    r'"?(?:100"?([,;\t]) ?"?NEM12\b|200"?([,;\t]).*\n+"?300"?\2"?\d{8}\b)', re.I
)
_RECORDS = ("100", "200", "300", "400", "500", "900")
_MINUTES_A_DAY = 1440
_NO_DATA = "N"  # The intervals of this quality are filled with zeros.
_UNITS = {
    (prefix + unit).lower(): prefix + unit
    for prefix in ("", "k", "M")
    for unit in ("Wh", "W", "VArh", "VAr", "VAh", "VA", "V", "A")
}

Days = dict[np.datetime64, FloatArray]


def sniff(content: Content) -> bool:
    return bool(_OPENING.match(content.opening))


def read(content: Content, options: ReadOptions) -> Table:
    channels = _channels(content)
    table = long_table(_metric(*channel, days) for channel, days in channels.items() if days)
    notes = [
        f"The intervals of {quote(suffix)} change their length, and were merged into the longest."
        for (_, suffix, _), days in channels.items()
        if len(set(map(len, days.values()))) > 1
    ]
    return table.noting(*notes)


def _channels(content: Content) -> dict[tuple[str, str, str], Days]:
    """The days of each meter, suffix and unit. A day that is sent again replaces the first."""
    opening = _OPENING.match(content.opening)
    assert opening is not None
    channels: dict[tuple[str, str, str], Days] = defaultdict(dict)
    days: Days = {}
    values: FloatArray = np.empty(0)
    intervals = 0
    for line, _, cells in records(content.lines(), opening[1] or opening[2]):
        kind = cells[0].strip() if cells else ""
        if kind not in _RECORDS and sum(map(bool, cells)) > 2:
            raise InputError(
                f"Line {line + 1} starts with {quote(kind)}, which is no record of NEM12; "
                "correct or remove it."
            )
        try:
            if kind == "200":
                unit = cells[7].strip()
                days = channels[cells[1], cells[4], _UNITS.get(unit.lower(), unit)]
                intervals = _MINUTES_A_DAY // int(cells[8])
            elif kind == "300":
                date = cells[1].strip()
                day = np.datetime64(f"{date[:4]}-{date[4:6]}-{date[6:]}", "s")
                days[day] = values = _day(cells[2:], intervals, line + 1)
            elif kind == "400" and cells[3].startswith(_NO_DATA):
                values[int(cells[1]) - 1 : int(cells[2])] = np.nan
        except InputError:
            raise
        except (ValueError, IndexError, ZeroDivisionError) as error:
            raise InputError(
                f"Line {line + 1} is no valid {kind} record of NEM12; correct or remove it."
            ) from error
    return channels


def _day(cells: list[str], intervals: int, line: int) -> FloatArray:
    """The values of a 300 record, which end at the letter of their quality."""
    quality = next((at for at, c in enumerate(cells) if re.fullmatch(r"[A-Z]\d*", c)), len(cells))
    if intervals <= 0 or quality < intervals or any(cells[intervals:quality]):
        raise InputError(
            f"Line {line} has {count(quality, 'value')} where the 200 record above it announces "
            f"{intervals}; correct or remove it."
        )
    values = np.array([cell.replace(",", ".") or "nan" for cell in cells[:intervals]], dtype=float)
    return np.full(intervals, np.nan) if cells[quality : quality + 1] == [_NO_DATA] else values


def _metric(meter: str, suffix: str, unit: str, days: Days) -> Metric:
    """Each interval is dated at its start. Energies add up, and other quantities are averaged."""
    intervals = math.gcd(*map(len, days.values()))
    merge = np.sum if unit.endswith("h") else np.mean
    values = np.concatenate([merge(day.reshape(intervals, -1), axis=1) for day in days.values()])
    starts = (np.arange(intervals) * (60 * _MINUTES_A_DAY // intervals)).astype("m8[s]")
    times = np.add.outer(np.array(list(days)), starts).ravel()
    return Metric(suffix, {"NMI": meter, "UOM": unit}, pa.array(times), pa.array(values), unit)
