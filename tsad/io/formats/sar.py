"""The text that ``sar`` and ``mpstat`` print: a dated banner, and a table for each activity."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Samples, long_table
from tsad.io.options import ReadOptions
from tsad.io.parsing.dates import day_number, possible_orders
from tsad.io.table import Table

NAME = "sar"

DEVICES = {
    *("CPU", "DEV", "IFACE", "INTR", "FILESYSTEM", "MOUNTPOINT", "TTY", "FAN", "TEMP", "IN"),
    *("DEVICE", "FCHOST", "BAT", "NODE"),
}
"""The columns that name a processor, a disk and so on."""

_BANNER = re.compile(r"Linux \S+ \((?P<host>[^)]*)\)\s+(?P<date>\d[\d./年月日-]{5,10})")
_ROW = re.compile(r"(\d\d?)[:.时時](\d\d)[:.分](\d\d)秒?(?: ?([AP]M))?\s+(.*)", re.I)
_HEADER = re.compile(r"\d\d:\d\d:\d\d( [AP]M)? +([A-Za-z]+ +)?(%[a-z]+|kb[a-z]+|\S+/s|runq-sz) ")
_NUMBER = re.compile(r"-?\d[\d.,]*[%kMGTPB]?")
_DAY = 86_400
_LONGEST_SETBACK = 7200  # A clock that goes back further has passed midnight.


class Activities:
    """Gathers the rows of sysstat's tables into a series for each column and device."""

    def __init__(self) -> None:
        self._samples = Samples()
        self._owners: dict[tuple[str, bool], str] = {}

    def add(self, host: str, time: Any, header: Sequence[str], cells: Sequence[Any]) -> None:
        pairs = list(zip(header, cells, strict=True))
        device = " ".join(_device(name, str(cell)) for name, cell in pairs if name in DEVICES)
        measured = [(name, cell) for name, cell in pairs if name not in DEVICES]
        for name, cell in measured:
            # Two activities may share a name, as NFS and TCP share retrans/s.
            owner = self._owners.setdefault((name, bool(device)), measured[0][0])
            title = name if owner == measured[0][0] else f"{name} ({measured[0][0]})"
            self._samples.add(title, (("hostname", host), ("device", device)), time, cell)

    def table(self, restarts: int) -> Table:
        table = long_table(replace(m, unit=_unit(m.name)) for m in self._samples.metrics())
        return table.noting(f"Skipped {count(restarts, 'restart line')}.") if restarts else table


def _device(column: str, cell: str) -> str:
    if column == "CPU" and cell == "-1":
        return "all"
    return f"{column.lower()}{cell}" if cell.isdecimal() else cell


def _unit(name: str) -> str:
    if name.startswith("%"):
        return "%"
    return "kB" if name.startswith("kb") else "kB/s" if name.endswith("kB/s") else ""


def sniff(content: Content) -> bool:
    lines = [line.strip() for line in content.head.split("\n", 12)[:12]]
    rows = [line for line in lines if _ROW.match(line)]
    if not rows or " PID " in rows[0]:
        return False
    return any(map(_BANNER.match, lines[:3])) or bool(_HEADER.match(lines[0]))


def read(content: Content, options: ReadOptions) -> Table:
    lines = [line.strip() for line in content.lines()]
    days, log = _days(lines, options)
    activities, restarts, lost = Activities(), 0, []
    header: tuple[str, ...] = ()
    clocks: dict[tuple[str, ...], int] = {}
    host, midnight = "", None
    for number, line in enumerate(lines, 1):
        if banner := _BANNER.match(line):
            host, midnight, clocks = banner["host"], days[banner["date"]], {}
        if not (row := _ROW.fullmatch(line)):
            continue
        cells, second = row[5].split(), _second(*row.group(1, 2, 3, 4))
        start = clocks.setdefault((), second)
        if cells[0] in ("LINUX", "COM"):
            restarts += cells[0] == "LINUX"
        elif not any(map(_NUMBER.fullmatch, cells)):
            header = tuple(cells)
        elif len(cells) != len(header):
            lost.append((number, line))
        else:
            before = clocks.get(header, start)
            second += before - before % _DAY
            clocks[header] = second = second + _DAY * (second < before - _LONGEST_SETBACK)
            values = [
                c if name in DEVICES else _binary(c) for name, c in zip(header, cells, strict=True)
            ]
            time = midnight + timedelta(seconds=second) if midnight else second
            activities.add(host, time, header, values)
    if lost:
        log.say(
            f"Skipped {count(len(lost), 'line')} of another width than the header, starting with "
            f"{quote(lost[0][1])} on line {lost[0][0]}."
        )
    table = activities.table(restarts)
    return replace(table, log=log + table.log)


def _second(hour: str, minute: str, second: str, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + int(second)


def _binary(cell: str) -> str:
    """With ``--human``, k and M stand for powers of 1024."""
    return (
        f"{cell[:-1]} {cell[-1].upper()}iB" if cell[-1] in "kMGTP" and cell[0].isdigit() else cell
    )


def _days(lines: list[str], options: ReadOptions) -> tuple[dict[str, datetime], ReadLog]:
    """The day of each banner, whose spelling follows the locale."""
    dates = list(dict.fromkeys(found["date"] for found in map(_BANNER.match, lines) if found))
    orders = possible_orders(dates)[:2]
    if options.day_first is not None and orders != ["year first"]:
        orders = ["day first" if options.day_first else "month first"]
    readings = {order: [day_number(date, order) for date in dates] for order in orders}
    valid = {order: days for order, days in readings.items() if None not in days}
    if not valid:
        raise InputError(f"Cannot read the date {quote(dates[0])} in the banner.")
    log, days = ReadLog(), next(iter(valid.values()))
    if len(set(map(tuple, valid.values()))) > 1:
        # Only American locales print AM and PM, and the C locale prints two digits of the year.
        american = any((row := _ROW.match(line)) and row[4] for line in lines[:12])
        if not american and len(dates[0]) > 8:
            raise InputError(
                f"The banner's date, {quote(dates[0])}, may be day first or month first; "
                "give --day-first or --month-first."
            )
        days = valid["month first"]
        log.say(f"Read the banner's date {quote(dates[0])} month first; --day-first changes that.")
    first = datetime(1970, 1, 1)
    return {date: first + timedelta(day or 0) for date, day in zip(dates, days, strict=True)}, log
