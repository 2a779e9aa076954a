"""Numbers that stand for a missing value, such as -999, and how they are told from spikes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tsad.data.read_log import ReadLog, count, listing
from tsad.io.parsing.cells import kind_of
from tsad.types import FloatArray

_USUAL = re.compile(r"-?(9{2,}(\.9+)?|999\.25|[67]999)|-(7{4,}|8{4,})")
_FILL = 1e19  # Programs for gridded data and instruments write 1e20, 9.9e37 and the like.
_SAYS_MISSING = re.compile(
    r"missing|no[ _-]?data|fill[ _]?value|null|invalid|bad[ _](value|flag|data)|not available"
    r"|undefined|fehlwert",
    re.I,
)
_NUMBER = re.compile(r"(?<![\w.:/-])-?\d+(?:\.\d+)?(?:e[+-]?\d+)?(?![\w/%-]|[.:]\d)", re.I)
_SATURATES = re.compile(r"%|percent|pct|cpu|util|usage|load|humid|batt|avail|uptime|score", re.I)


def declared_markers(remarks: Sequence[str]) -> tuple[str, ...]:
    """The markers that lines above a table name. ``Missing values: 3`` is only a count."""
    lines = (line[:500] for line in remarks if _SAYS_MISSING.search(line[:500]))
    numbers = (text for line in lines for text in _NUMBER.findall(line))
    marks = (
        text
        for text in numbers
        if float(text) < 0 or _is_usual(float(text)) or float(text) in (32767, 65535)
    )
    return tuple(dict.fromkeys(marks))


def without_markers(
    columns: Mapping[int, FloatArray], titles: Sequence[str], declared: Sequence[str], infer: bool
) -> tuple[dict[int, FloatArray], ReadLog]:
    """The columns with NaN for each marker that is declared or, with ``infer``, that repeats."""
    named = [float(text) for text in declared if kind_of(text) == "number"]
    found = {place: _declared_in(values, named) for place, values in columns.items()}
    far = {
        place: _far_outside(values, titles[place]) if infer else {}
        for place, values in columns.items()
    }
    times = sum(map(Counter, far.values()), Counter())
    repeating = [marker for marker, n in times.items() if n >= (3 if 0 < marker < 100 else 2)]
    log, cleaned, cells = ReadLog(), {}, Counter[float]()
    for place, values in columns.items():
        whole = [marker for marker in repeating if (values == marker).all()]
        for marker in {*found[place], *whole, *(m for m in far[place] if m in repeating)}:
            marked = _equal(values, marker)
            cells[marker] += int(marked.sum())
            values = np.where(marked, np.nan, values)
        cleaned[place] = values
    for marker, number in sorted(cells.items()):
        why = "as the file declares" if marker in named else "since it repeats far outside the data"
        log.say(
            f"Took {marker:.10g} as missing in {count(number, 'cell')}, {why}; "
            "--missing none keeps it."
        )
    if cells:
        log.inferred["missing_markers"] = sorted(cells)
    for marker in sorted(times.keys() - cells.keys()):
        if abs(marker) >= 100:
            where = listing([titles[place] for place in far if marker in far[place]])
            log.say(
                f"Kept {marker:.10g} in {where} as a value; if it means missing, "
                f"give --missing={marker:.10g}."
            )
    return cleaned, log


def _is_usual(number: float) -> bool:
    return abs(number) > _FILL or bool(
        _USUAL.fullmatch(f"{number:.7g}") or _USUAL.fullmatch(f"{number:.15g}")
    )


def _equal(values: FloatArray, marker: float) -> np.ndarray:
    """A marker with a fraction may have been stored in single precision."""
    return np.abs(values - marker) <= 1e-7 * abs(marker) * (marker % 1 != 0 or abs(marker) > _FILL)


def _declared_in(values: FloatArray, markers: list[float]) -> list[float]:
    """A positive marker counts only above the data: 999 is also an air pressure."""
    present = [marker for marker in markers if _equal(values, marker).any()]
    if not present:
        return []
    rest = values[~np.any([np.isnan(values), *(_equal(values, m) for m in present)], axis=0)]
    top = (
        np.quantile(rest, 0.99) + 0.1 * np.ptp(np.quantile(rest, [0.01, 0.99])) if len(rest) else 0
    )
    return [marker for marker in present if marker < 0 or marker > top]


def _far_outside(values: FloatArray, title: str) -> dict[float, int]:
    """How often each of the usual markers occurs, if it lies far from nearly all other values."""
    rest = values[~np.isnan(values)]
    found: dict[float, int] = {}
    for side in (rest[rest <= -99], rest[rest >= 99]):
        outermost = np.unique(side)[:8] if (side < 0).any() else np.unique(side)[::-1][:8]
        for marker in filter(_is_usual, outermost.tolist()):
            others = rest[rest != marker]
            if _is_far(others, marker, title):
                found[marker], rest = len(rest) - len(others), others
    return found


def _is_far(others: FloatArray, marker: float, title: str) -> bool:
    if len(others) < 8:
        return False
    low, high = np.quantile(others, [0.01, 0.99], method="nearest")
    if abs(marker) > _FILL:
        return abs(marker) > 1e6 * max(abs(low), abs(high))
    if 0 < marker < 100 and (_SATURATES.search(title) or low == high):
        return False
    distance = max(low - marker, marker - high)
    alone = not (np.abs(others - marker) < 0.05 * abs(marker)).any()
    impossible = marker < 0 <= low
    return alone and (impossible or distance > max(high - low, 0.25 * abs(marker)))
