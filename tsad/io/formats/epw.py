"""EnergyPlus weather files: eight lines of header, and then 35 fields without names."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.options import ReadOptions
from tsad.io.parsing.calendar_columns import calendar_text
from tsad.io.parsing.numbers import NumberReader
from tsad.io.table import Declared, Table
from tsad.types import FloatArray

NAME = "EPW"

_LAST_OF_HEADER = re.compile(r'^"?DATA PERIODS"?([,;\t]) *"?\d+"?\1 *"?(\d+)', re.I | re.M)
_FIRST_MEASURED = 6  # After the year, month, day, hour, minute and the flags of the sources.
_FIELDS = (  # The name, the unit, and the lowest and highest number that mean a missing value.
    ("Dry Bulb Temperature", "°C", 99.9, 99.9),
    ("Dew Point Temperature", "°C", 99.9, 99.9),
    ("Relative Humidity", "%", 999, 999),
    ("Atmospheric Station Pressure", "Pa", 999_999, 999_999),
    ("Extraterrestrial Horizontal Radiation", "Wh/m2", 9999, 9999),
    ("Extraterrestrial Direct Normal Radiation", "Wh/m2", 9999, 9999),
    ("Horizontal Infrared Radiation Intensity", "Wh/m2", 9999, 9999),
    ("Global Horizontal Radiation", "Wh/m2", 9999, 9999),
    ("Direct Normal Radiation", "Wh/m2", 9999, 9999),
    ("Diffuse Horizontal Radiation", "Wh/m2", 9999, 9999),
    ("Global Horizontal Illuminance", "lux", 999_900, np.inf),
    ("Direct Normal Illuminance", "lux", 999_900, np.inf),
    ("Diffuse Horizontal Illuminance", "lux", 999_900, np.inf),
    ("Zenith Luminance", "cd/m2", 9999, np.inf),
    ("Wind Direction", "°", 999, 999),
    ("Wind Speed", "m/s", 999, 999),
    ("Total Sky Cover", "tenths", 99, 99),
    ("Opaque Sky Cover", "tenths", 99, 99),
    ("Visibility", "km", 9999, 9999),
    ("Ceiling Height", "m", 99_999, 99_999),
    ("Present Weather Observation", "", np.inf, np.inf),
    ("Present Weather Codes", "", np.inf, np.inf),
    ("Precipitable Water", "mm", 999, 999),
    ("Aerosol Optical Depth", "", 0.999, 0.999),
    ("Snow Depth", "cm", 999, 999),
    ("Days Since Last Snowfall", "days", 99, 99),
    ("Albedo", "", 999, 999),
    ("Liquid Precipitation Depth", "mm", 999, 999),
    ("Liquid Precipitation Quantity", "h", 99, 99),
)


def sniff(content: Content) -> bool:
    head = content.opening
    return bool(re.match(r'"?LOCATION"?[,;\t]', head, re.I) and _LAST_OF_HEADER.search(head))


def read(content: Content, options: ReadOptions) -> Table:
    text = content.text.data.decode()
    periods = _LAST_OF_HEADER.search(text)
    assert periods is not None
    above = text.count("\n", 0, periods.end()) + 1
    layout = replace(options, header=False, delimiter=periods[1], skip_lines=above)
    table = delimited.read(content, layout)
    if len(table.columns) <= _FIRST_MEASURED:
        raise InputError(f"{content.title} has no rows of weather below its header.")
    # The standard's mark is the point, so only a copy from a spreadsheet can have another.
    table = table.declaring(decimal="." if periods[1] == "," else None)
    table, reader = table.take(np.flatnonzero(~table.empty_rows())), NumberReader(options)
    numbers = [reader.read(table, place).values for place in range(len(table.columns))]
    fields = _FIELDS[: len(numbers) - _FIRST_MEASURED]  # Older files lack the last three.
    columns, marked = [_starts(table, numbers[3], numbers[4], int(periods[2]))], 0
    keeps_markers = "none" in map(str.lower, options.missing)
    for (_, _, lowest, highest), values in zip(fields, numbers[_FIRST_MEASURED:], strict=False):
        missing = (values >= lowest) & (values <= highest) & (not keeps_markers)
        marked += int(missing.sum())
        columns.append(pa.array(values, mask=missing))
    units = {place: field[1] for place, field in enumerate(fields, 1)}
    header = ["time", *(field[0] for field in fields)]
    table = Table(columns, header, table.log, table.lines, declared=Declared(time=0, units=units))
    note = (
        f"Took {count(marked, 'cell')} with the standard's markers as missing; "
        "--missing none keeps them."
    )
    return table.noting(note) if marked else table


def _starts(table: Table, hours: FloatArray, minutes: FloatArray, per_hour: int) -> pa.Array:
    """The start of each interval. The file gives its end: hour 1 runs from midnight to one."""
    minutes = (minutes - 60 // per_hour) % 60 if per_hour > 1 else np.zeros(len(hours))
    parts = dict(zip(("year", "month", "day"), table.columns, strict=False))
    return calendar_text(parts | {"hour": pa.array(hours - 1), "minute": pa.array(minutes)})
