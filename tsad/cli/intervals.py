"""The file of ``--ignore``: one stretch of rows or of time on each line."""

import csv
import re
from pathlib import Path

from tsad.errors import InputError


def row_or_text(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*-?[0-9]{1,19}\s*", text) else text.strip()


def read_intervals(path: Path) -> list[tuple[int | str, int | str]]:
    """The columns named start and end, or else the first two. A header is optional."""
    try:
        text = path.expanduser().read_text(encoding="utf-8-sig", errors="replace")
        lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
        mark = next(iter(re.findall(r"[,;\t]", lines[0] if lines else "")), ",")
        rows = [row for row in csv.reader(lines, delimiter=mark) if any(row)]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file of start,end.") from error
    names = [name.strip().lower() for name in rows[0]] if rows else []
    places = [names.index("start"), names.index("end")] if {"start", "end"} <= {*names} else [0, 1]
    if names and not re.search(r"\d", names[places[0]]):
        del rows[0]
    for row in rows:
        if not all(place < len(row) and row[place].strip() for place in places):
            raise InputError(f"Each line of {path} needs a start and an end, unlike {row!r:.60}.")
    return [(row_or_text(row[places[0]]), row_or_text(row[places[1]])) for row in rows]
