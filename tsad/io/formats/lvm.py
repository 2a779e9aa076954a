"""LabVIEW measurement files: a header, and segments that each have a header and rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from tsad.io.formats.content import Content
from tsad.io.formats.signals import Signal, signal_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table
from tsad.types import FloatArray

NAME = "LabVIEW"

_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*.*?(?:^\*\*\*End_Special\*\*\*|\Z)", re.M | re.S)
_SECONDS_TO_1970 = 2_082_844_800  # LabVIEW counts from 1904.


@dataclass
class _Segment:
    facts: dict[str, list[str]]
    """The lines of its header, whose cells stand above the channels that they describe."""
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)

    def fact(self, name: str, place: int) -> str:
        """With a time column for each channel, some versions leave no cell above that column."""
        cells = self.facts.get(name, [])
        return next(
            (cells[at] for at in (place, place - 1, 1) if 0 < at < len(cells) and cells[at]), ""
        )

    def numbers(self, place: int) -> FloatArray:
        cells = (row[place].strip() if place < len(row) else "" for row in self.rows)
        return np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float)


def sniff(content: Content) -> bool:
    return content.head.startswith("LabVIEW Measurement")


def read(content: Content, options: ReadOptions) -> Table:
    mark = "," if re.search(r"^Separator.Comma", content.head, re.M) else "\t"
    lines = _SPECIAL.sub("", content.text.data.decode()).split("\n")
    parts: dict[tuple[str, int], list[tuple[FloatArray, FloatArray]]] = {}
    units, began = {}, None
    for segment in _segments(line.split(mark) for line in lines):
        began = began or _start(segment)
        for key, place, times in _channels(segment):
            if earlier := parts.setdefault(key, []):
                times = _continued(times, earlier[-1][0], _start(segment), began)
            earlier.append((times, segment.numbers(place)[: len(times)]))
            units[key] = segment.fact("Y_Unit_Label", place)
    signals = []
    for key, found in parts.items():
        times, values = map(np.concatenate, zip(*found, strict=True))
        if times.min() > _SECONDS_TO_1970:
            times = np.round((times - _SECONDS_TO_1970) * 1e6).astype("M8[us]")
        signals.append(Signal(key[0], values, times, units[key]))
    return signal_table(signals)


def _segments(rows: Iterator[list[str]]) -> list[_Segment]:
    segments: list[_Segment] = []
    facts: dict[str, list[str]] = {}
    for cells in rows:
        if cells[0] == "X_Value":
            segments.append(_Segment(facts := dict(facts), cells))
            facts = dict(facts)
        elif re.match(r"[A-Za-z*]", cells[0]) and cells[0] not in ("NaN", "Inf"):
            facts[cells[0]] = cells
        elif segments and any(map(str.strip, cells)):
            segments[-1].rows.append(cells)
    return [segment for segment in segments if segment.rows]


def _channels(segment: _Segment) -> Iterator[tuple[tuple[str, int], int, FloatArray]]:
    """Each channel's name with a count of its namesakes, its column and its times."""
    written = times = segment.numbers(0)
    for place, name in enumerate(map(str.strip, segment.header)):
        if name == "X_Value":
            written = segment.numbers(place)
        elif name != "Comment" and (name or not np.isnan(segment.numbers(place)).all()):
            if np.isnan(written).all():
                start, step = (
                    segment.fact(fact, place).replace(",", ".") for fact in ("X0", "Delta_X")
                )
                filled = np.flatnonzero(~np.isnan(segment.numbers(place))).max(initial=0) + 1
                times = np.round(float(start or 0) + float(step or 1) * np.arange(filled), 12)
            else:
                times = written[: np.flatnonzero(~np.isnan(written))[-1] + 1]
            yield (name, segment.header[:place].count(name)), place, times


def _start(segment: _Segment) -> datetime | None:
    text = f"{segment.fact('Date', 1)} {segment.fact('Time', 1).replace(',', '.')[:15]}"
    try:
        return datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        return None


def _continued(
    times: FloatArray, before: FloatArray, start: datetime | None, began: datetime | None
) -> FloatArray:
    """A segment whose time starts again is placed by its header's clock, or else next in line."""
    if times[0] > before[-1]:
        return times
    later = (start - began).total_seconds() if start and began else 0.0
    if times[0] + later <= before[-1]:
        later = before[-1] - times[0] + (before[-1] - before[-2] if len(before) > 1 else 1)
    return np.round(times + later, 9)
