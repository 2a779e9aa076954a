"""Where each of the tables of a text file begins and ends."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from tsad.errors import InputError
from tsad.io.formats.delimiters import NONE, SPACE, choose_delimiter, split
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value, kind_of

_BREAK = re.compile(rb"\n(?:[ \t,;]*\n|#[^\n]*\n)+")
_LARGEST_REPORT = 50 << 20
_MOST_BREAKS = 500
_HEAD_LINES, _HEAD_BYTES = 12, 20_000


@dataclass(frozen=True)
class Section:
    start: int
    """The offset of its first line, which may be a title."""
    stop: int
    title: str
    header: list[str]
    first: str
    """The first cell of its data."""

    def continues(self, earlier: "Section") -> bool:
        """Under the same header, only a new title and the same first cell make another table."""
        restarts = self.first == earlier.first and self.title != earlier.title
        return self.header == earlier.header and not restarts


def find_sections(text: bytes) -> list[Section]:
    """The tables that empty lines or remarks set apart. Rows without a header go on with one."""
    if len(text) > _LARGEST_REPORT:
        return []
    breaks = [found.start() + 1 for found in _BREAK.finditer(text)]
    if len(breaks) > _MOST_BREAKS or not (breaks or text.startswith(b"#")):
        return []
    sections: list[Section] = []
    for start, stop in pairwise([0, *breaks, len(text)]):
        lines = text[start : min(stop, start + _HEAD_BYTES)].decode(errors="ignore").split("\n")
        section, holds_data = _section(lines, sections[-1].stop if sections else 0, stop)
        if section and not (sections and section.continues(sections[-1])):
            sections.append(section)
        elif holds_data and sections:
            sections[-1] = replace(sections[-1], stop=stop)
    return sections


def _section(lines: list[str], start: int, stop: int) -> tuple[Section | None, bool]:
    """The table that begins in these lines, if one does, and whether they hold any data."""
    body = [line for line in lines if line.strip(" \t,;") and not is_comment(line)][:_HEAD_LINES]
    try:
        mark = choose_delimiter(body, ReadOptions()) if body else NONE
    except InputError:
        return None, True
    rows = [[cell.strip() for cell in split(line.lstrip("\ufeff"), mark)] for line in body]
    full = (at for at, row in enumerate(rows) if len(row) >= len(rows[-1]) > 1)
    data = next((at for at in full if any(map(is_value, rows[at]))), None)
    if data is None:
        return None, mark == NONE and any(map(is_value, body))
    heads = [at for at in range(data) if len(rows[at]) == len(rows[data]) and _is_header(rows[at])]
    if not heads:
        return None, True
    head = heads[-1] if mark == SPACE else heads[0]  # Between spaces, a title has cells too.
    remarks = [line.strip('#", ') for line in lines[: lines.index(body[head])]]
    titles = [line for line in remarks if re.search(r"[^\W\d]", line) and " date:" not in line]
    return Section(start, stop, titles[-1] if titles else "", rows[head], rows[data][0]), True


def _is_header(row: list[str]) -> bool:
    return sum(kind_of(cell) == "text" for cell in row) > 1 and set("".join(row)) != {"-"}
