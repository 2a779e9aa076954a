"""Messages as batches of rows. Each is a number or a JSON object, and is read on its own.

Unlike the lines of a file, the messages of different topics need have nothing in common.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import quote
from tsad.errors import InputError
from tsad.io.incremental import Report
from tsad.io.incremental_json import fields_of, time_field
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import without_stand_ins
from tsad.io.parsing.timestamps import StampReader
from tsad.monitoring.rows import Batch, Timing, from_stamps, read_time, series_key

_Record = tuple[str, tuple[str, ...], list[float], tuple[float, float], Timing]


class JsonParser:
    """An object's numbers are the channels, and nested names are joined by dots."""

    def __init__(self, options: ReadOptions, report: Report) -> None:
        self.options, self.report = options, report
        self.groups = [name.strip() for name in (options.group_by or "").split(",") if name]
        self._stamps = StampReader(options)
        self._roles: dict[tuple[str, ...], tuple[str | None, list[str], list[str]]] = {}

    def parse_messages(self, messages: Sequence[tuple[str, str, float | None]]) -> Iterator[Batch]:
        """Each is its text, the series if it names none, and the time if it has none."""
        records = []
        for text, series, arrival in messages:
            try:
                records.append(self.record(text, series, arrival))
            except InputError as error:
                self.report("malformed", f"Skipped {quote(text)}: {error}.", 1)
        for (channels, timing), run in groupby(records, lambda record: (record[1], record[4])):
            series_names, _, values, times, _ = zip(*run, strict=True)
            numbers = without_stand_ins(np.array(values, dtype=float), self.options)
            yield Batch(series_names, channels, numbers, np.array(times), timing)

    def record(self, text: str, series: str = "", arrival: float | None = None) -> _Record:
        fields = fields_of(text)
        time, groups, channels = self._find_roles(tuple(fields))
        numbers = {name: x for name in channels if (x := _number(fields[name])) is not None}
        if not numbers:
            raise InputError("it holds no number")
        timing: Timing = "rows"
        instant = clock = math.nan
        if time is not None:
            instant, clock, timing = self._time(fields[time])
        elif arrival is not None:
            instant, clock, timing = arrival, arrival, "zoned"
        if groups:
            series = series_key([str(fields[name]).strip() for name in groups])
        series = series.encode(errors="replace").decode()
        return series, tuple(numbers), list(numbers.values()), (instant, clock), timing

    def _find_roles(self, keys: tuple[str, ...]) -> tuple[str | None, list[str], list[str]]:
        if keys not in self._roles:
            if len(self._roles) > 1000:
                self._roles.clear()
            options, groups = self.options, [_field(name, keys) for name in self.groups]
            time = time_field(keys)
            if options.time_column:
                time = None if options.time_column == "none" else _field(options.time_column, keys)
            taken = (time, options.label_column, *groups)
            channels = [key for key in keys if key not in taken and not names.is_label(key)]
            if options.columns:
                found = (names.match(name, keys) for name in options.columns)
                channels = [keys[at] for at in found if at is not None]
            self._roles[keys] = time, groups, channels
        return self._roles[keys]

    def _time(self, cell: Any) -> tuple[float, float, Timing]:
        options = self.options
        instant, clock, timing = read_time(cell)
        if options.epoch and isinstance(cell, int | float) and abs(cell) < 9e18:
            stamps = self._stamps.from_numbers(np.array([cell]), "time")
        elif (
            isinstance(cell, str)
            and cell.isascii()
            and (options.time_format or math.isnan(instant))
        ):
            stamps = self._stamps.from_cells(pa.array([cell]))
        else:
            stamps = None
        if stamps is not None:
            times, timing = from_stamps(stamps.values, stamps.offsets)
            instant, clock = times[0].tolist() if stamps.known[0] else (math.nan, math.nan)
        if not math.isfinite(instant):
            raise InputError("it has no readable time")
        return instant, clock, timing


def _field(name: str, keys: Sequence[str]) -> str:
    if (at := names.match(name, keys)) is None:
        raise InputError(f"it has no field {quote(name)}")
    return keys[at]


def _number(value: Any) -> float | None:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
