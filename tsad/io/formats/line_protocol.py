"""InfluxDB's line protocol: ``measurement,tag=a field=1.5,count=2i 1740960000000000000``."""

import re
from collections import Counter
from functools import lru_cache

from tsad.data.read_log import count, listing, quote
from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Labels, Samples, in_utc, long_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "InfluxDB line protocol"

_WORD = r"(?:[^,= \\]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[-+.\w]++'
_POINT = re.compile(
    rf"(?P<series>(?:[^, \\]|\\.)++(?:,{_WORD}={_WORD})*+) +"
    rf"(?P<fields>{_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: +(?P<time>-?[0-9]{{1,19}}))?"
)
_FIELD = re.compile(rf"({_WORD})=({_VALUE}),?")
_TAG = re.compile(rf",({_WORD})=({_WORD})")
_TRUTH = {"t": 1.0, "true": 1.0, "f": 0.0, "false": 0.0}
_NOT_POINTS = ("#", "CREATE DATABASE ")  # influx_inspect writes the second.


def sniff(content: Content) -> bool:
    lines = [line.strip() for line in content.head.split("\n", 200)[:200]]
    lines = [line for line in lines if line and not line.startswith(_NOT_POINTS)][:10]
    return 2 * sum(bool(_POINT.fullmatch(line)) for line in lines) > len(lines)


def read(content: Content, options: ReadOptions) -> Table:
    samples, seen = Samples(), Counter[tuple[Labels, str]]()
    texts: dict[str, None] = {}
    bad: list[tuple[int, str]] = []
    timed: set[bool] = set()
    for number, line in enumerate(map(str.strip, content.lines()), 1):
        if not line or line.startswith(_NOT_POINTS):
            continue
        if not (point := _POINT.fullmatch(line)):
            bad.append((number, line))
            continue
        labels = _labels(point["series"])
        timed.add(point["time"] is not None)
        if len(timed) > 1:
            raise InputError(f"Only some points have a time stamp; see line {number}.")
        for name, text in _FIELD.findall(point["fields"]):
            if (value := _number(text)) is None:
                texts[_unescaped(name)] = None
                continue
            samples.add(_unescaped(name), labels, int(point["time"] or seen[labels, name]), value)
            seen[labels, name] += 1
    table = long_table(samples.metrics())
    if texts:
        table = table.noting(f"Skipped the text in {listing(list(texts))}.")
    if bad:
        table = table.noting(
            f"Skipped {count(len(bad), 'malformed line')}, starting with {quote(bad[0][1])} "
            f"on line {bad[0][0]}."
        )
    return in_utc(table, options) if True in timed else table


@lru_cache(maxsize=4096)
def _labels(series: str) -> Labels:
    measurement = re.split(r"(?<!\\),", series, maxsplit=1)[0]
    tags = sorted(
        (_unescaped(k), _unescaped(v)) for k, v in _TAG.findall(series[len(measurement) :])
    )
    return (("measurement", _unescaped(measurement)), *tags)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", text) if "\\" in text else text


def _number(text: str) -> float | None:
    try:
        return float(text.rstrip("iu"))
    except ValueError:
        return _TRUTH.get(text.lower())
