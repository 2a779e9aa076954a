"""Which mark separates the cells of a text file, and splitting lines at it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value, kind_of

SPACE = " "
"""Stands for any run of white space."""
NONE = "\x1f"
"""The delimiter of a file with one column."""

_WORDS = {"tab": "\t", "\\t": "\t", "space": SPACE, "none": NONE}
_JUDGED_LINES, _JUDGED_CELLS = 40, 30


def describe(delimiter: str) -> str:
    return next((word for word, mark in _WORDS.items() if mark == delimiter), delimiter)


def records(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, the line after its last, both counted from 0, and its cells."""
    if delimiter == SPACE:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader, first = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            yield first, reader.line_num, cells
            first = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"Line {first + 1} starts a cell of more than {csv.field_size_limit():,} characters; "
            "look for a quote that is never closed."
        ) from error


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, whatever its quotes leave open."""
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(None if delimiter == SPACE else delimiter)
    return [cell.rstrip("\n") for cell in next(records([line], delimiter))[2]]


def choose_delimiter(lines: Sequence[str], options: ReadOptions) -> str:
    """The mark that cuts the first lines of a file into the most believable cells."""
    if options.delimiter is not None:
        delimiter = _WORDS.get(options.delimiter.lower(), options.delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
            raise InputError(
                f"--delimiter takes one character, tab, space or none, not {options.delimiter!r}."
            )
        return delimiter
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?', lines[0].strip(" \n"), re.I)):
        return declared[1]
    lines = [line.strip("\n") for line in lines if line.strip()]
    lines = [
        line for line in lines if not is_comment(re.split("[,;|\t ]", line.strip(), maxsplit=1)[0])
    ]
    body = lines[len(lines) // 2 :][-_JUDGED_LINES:]
    merits = {mark: _merit(body, mark) for mark in ("\t", ";", "|", ",", SPACE)}
    if not _only_inside_values(body) and max(map(merits.__getitem__, "\t;|,")) > 0:
        del merits[SPACE]
    best = max(merits, key=merits.__getitem__)
    if merits[best] < 0 or (best in (",", SPACE) and _is_one_column(lines, best, options)):
        return NONE
    return best


def _merit(lines: Sequence[str], delimiter: str) -> float:
    """The share of cells that are values, or -1 if most lines do not hold the mark."""
    rows = [split(line, delimiter)[:_JUDGED_CELLS] for line in lines]
    if delimiter == "\t":  # Tabs that only pad a line or another mark separate nothing.
        rows = [row for row in rows if not row[0].endswith((",", ";"))]
    rows = [row for row in rows if len(row) > 1]
    if not rows or 2 * len(rows) < len(lines):
        return -1.0
    kinds = Counter(kind_of(cell) for row in rows for cell in row)
    return 1 - kinds["text"] / kinds.total()


def _only_inside_values(lines: Sequence[str]) -> bool:
    """Whether the other marks, where they occur, are all decimal or thousands marks."""
    words = (word for line in lines for word in line.split(maxsplit=_JUDGED_CELLS)[:_JUDGED_CELLS])
    marked = (word for word in words if re.search("[,;|]", word))
    return all(map(is_value, marked)) and not any(
        "\t" in line and " " not in line for line in lines
    )


def _is_one_column(lines: Sequence[str], delimiter: str, options: ReadOptions) -> bool:
    """Whether the mark is part of a single number on each line, as in ``12,5`` or ``1 200``."""
    kinds = [kind_of(line) for line in lines]
    first = kinds.index("number") if "number" in kinds else len(lines)
    numbers = [line.strip() for line, kind in zip(lines, kinds, strict=True) if kind == "number"]
    if not numbers or len(numbers) < 0.9 * (len(lines) - first - kinds[first:].count("missing")):
        return False
    above = [line for line, kind in zip(lines[:first], kinds, strict=False) if kind == "text"]
    if delimiter == SPACE and all(re.fullmatch(r"\d{3}( \d{3})+", number) for number in numbers):
        return False
    if above:
        return len(split(above[-1], delimiter)) != len(split(numbers[-1], delimiter))
    if delimiter != "," or options.decimal is not None:
        return delimiter == options.decimal
    parts = [number.partition(",") for number in numbers]
    if {fraction for _, _, fraction in parts} <= {"0", "1"} or any("." in n for n in numbers):
        return False  # A value and its label.
    if any(not mark or whole == "-0" or re.match(r"0\d", rest) for whole, mark, rest in parts):
        return True
    wholes = [whole for whole, _, _ in parts]
    if len({len(rest) for _, _, rest in parts}) == 1 and len(set(wholes)) < len(wholes) / 2:
        raise InputError(
            f"A line such as {numbers[0]!r} may hold one number or two; "
            "give --decimal , for one or --delimiter , for two."
        )
    return False
