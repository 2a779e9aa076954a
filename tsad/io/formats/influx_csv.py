"""InfluxDB's CSV: the annotated tables of Flux, and the ``name,tags,time`` of InfluxQL."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.delimited import lines_of
from tsad.io.formats.delimiters import records
from tsad.io.formats.metrics import Samples, in_utc, long_table
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import kind_of
from tsad.io.table import Table

NAME = "InfluxDB CSV"

_HEADER = re.compile(  # A spreadsheet may have saved the file again, in its own dialect.
    r'^(?:[" ]*[,;\t])?[" ]*result[" ]*([,;\t])[" ]*table[" ]*\1.*\b_(?:time|start|stop|value)\b'
    r"|^name(,)tags,time,|^(,)?error,reference$",
    re.I | re.M,
)
_OPENINGS = (["result", "table"], ["name", "tags"], ["error", "reference"])
_INFLUXQL = ["name", "tags", "time"]
_NO_DATA = ("", "result", "table", "_start", "_stop", "_time", "_field")
_TAG = re.compile(r"((?:[^,=\\]|\\.)+)=((?:[^,\\]|\\.)*)")


@dataclass
class _Block:
    """The rows under one header."""

    header: list[str]
    annotations: dict[str, list[str]]
    rows: list[list[str]] = field(default_factory=list)


def sniff(content: Content) -> bool:
    return bool(_HEADER.search(content.head[:4096]))


def read(content: Content, options: ReadOptions) -> Table:
    samples = Samples()
    marked = _HEADER.search(content.head)
    for block in _blocks(records(lines_of(content.text.data), (marked and marked[1]) or ",")):
        if block.header[-2:] == ["error", "reference"] and block.rows:
            raise InputError(f"The file holds an error: {block.rows[0][-2][:200]!r}.")
        (_add_influxql if block.header[:3] == _INFLUXQL else _add_flux)(block, samples)
    return in_utc(
        long_table(samples.metrics(), decimal=None if marked and marked[1] == ";" else "."), options
    )


def _blocks(found: Iterable[tuple[int, int, list[str]]]) -> list[_Block]:
    blocks: list[_Block] = []
    annotations: dict[str, list[str]] = {}
    for line, _, cells in found:
        cells = [cell.strip() for cell in cells]
        opening = [cell.lower() for cell in cells[:3]]
        if not any(cells) or cells[0].startswith("```"):
            continue
        if cells[0].startswith("#"):
            annotations[opening[0]] = cells
        elif opening[:2] in _OPENINGS or opening[1:] in _OPENINGS:
            own = [c.lower() if c.startswith("_") or c.lower() in _NO_DATA else c for c in cells]
            blocks.append(_Block(own, annotations))
            annotations = {}
        elif not blocks:
            continue
        elif len(cells) == len(blocks[-1].header):
            blocks[-1].rows.append(cells)
        else:
            raise InputError(
                f"Line {line + 1} has {len(cells)} cells where its table has "
                f"{len(blocks[-1].header)}; export the file again."
            )
    return blocks


def _add_influxql(block: _Block, samples: Samples) -> None:
    texts = _text_columns(block, range(3, len(block.header)))
    keys = texts if len({tuple(row[:3]) for row in block.rows}) < len(block.rows) else []
    for row in block.rows:
        labels = (
            ("measurement", row[0]),
            *_TAG.findall(row[1]),
            *((block.header[at], row[at]) for at in keys),
        )
        time = int(row[2]) if row[2].isdecimal() else row[2]
        for at in range(3, len(row)):
            if row[at] and at not in texts:
                samples.add(block.header[at], labels, time, row[at])


def _add_flux(block: _Block, samples: Samples) -> None:
    header = block.header
    stamp = next((name for name in ("_time", "time", "_stop", "_start") if name in header), None)
    if stamp is None:
        raise InputError("The query has dropped the column _time; keep it in the export.")
    time, name = header.index(stamp), header.index("_field") if "_field" in header else None
    places = [at for at, title in enumerate(header) if title not in (*_NO_DATA, stamp)]
    keys = _flux_keys(block, places)
    values = [at for at in places if at not in keys]
    keys += [header.index("result")] if "result" in header else []
    defaults = block.annotations.get("#default") or [""] * len(header)
    for row in _with_defaults(block.rows, defaults):
        labels = tuple((header[at], row[at]) for at in keys)
        for at in values:
            title = row[name] if name is not None and header[at] == "_value" else header[at]
            samples.add(title, labels, row[time], row[at])


def _flux_keys(block: _Block, places: list[int]) -> list[int]:
    """The tags. After ``group()`` they are no longer in the group key, but are still strings."""
    header, notes = block.header, block.annotations
    places = [at for at in places if header[at] != "_value"]
    grouped = [at for at in places if "#group" in notes and notes["#group"][at] == "true"]
    if "#datatype" in notes:
        texts = [at for at in places if notes["#datatype"][at] == "string"]
    else:
        texts = places if "_value" in header else _text_columns(block, places)
    samples = [at for at, title in enumerate(header) if title in ("_time", "_field")] + grouped
    if len({tuple(row[at] for at in samples) for row in block.rows}) == len(block.rows) and grouped:
        return grouped
    return sorted({*grouped, *texts})


def _text_columns(block: _Block, places: Iterable[int]) -> list[int]:
    return [at for at in places if any(kind_of(row[at]) == "text" for row in block.rows[:50])]


def _with_defaults(rows: list[list[str]], defaults: list[str]) -> Iterator[list[str]]:
    return ([cell or usual for cell, usual in zip(row, defaults, strict=True)] for row in rows)
