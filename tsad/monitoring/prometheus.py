"""Range queries to Prometheus, paged within its limit on points."""

import json
import math
import re
import time
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

from tsad.data.durations import read_duration
from tsad.errors import InputError
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 10_000
"""Prometheus refuses a range of more than 11,000 steps."""

_STEPS = (1, 5, 15, 30, 60, 300, 900, 3600)
_LOOK_BACK_ROWS = 25_000
_FIRST_PAGE = 200
_SAMPLES_A_PAGE = 500_000

Page = list[tuple[dict[str, str], list[tuple[float, float]]]]
"""Each label set, with its times in seconds since 1970 and its values."""


def seconds(duration: str) -> float:
    """A duration such as ``1h30m``. As in Prometheus, a bare number is seconds."""
    text = str(duration).strip()
    if (found := read_duration(text + "s" * text[-1:].isdigit())) is None:
        raise InputError(f"{duration!r} is not a duration such as 30s, 12h or 14d.")
    return found


def series_name(labels: Mapping[str, str]) -> str:
    """Such as ``up{job="api"}``."""
    pairs = [
        f"{name}={json.dumps(value, ensure_ascii=False)}"
        for name, value in sorted(labels.items())
        if name != "__name__"
    ]
    return labels.get("__name__", "") + ("{" + ",".join(pairs) + "}" if pairs else "") or "value"


def pages(
    server: Endpoint, query: str, start: float, end: float, step: float
) -> Iterator[tuple[float, Page]]:
    """The samples at the multiples of ``step`` from ``start`` to ``end``, and each page's end.

    Pages shrink when the query has many series, or when the server finds one too large.
    """
    first, last = math.ceil(start / step - 1e-6), math.floor(end / step + 1e-6)
    size, most = _FIRST_PAGE, MOST_POINTS
    while first <= last:
        final = min(first + size - 1, last)
        try:
            page = _range(server, query, first * step, final * step, step)
        except Refused as error:
            if final == first or not re.search("too many samples|maximum resolution", str(error)):
                raise
            size = most = (final - first + 1) // 2
            continue
        yield final * step, page
        first, size = final + 1, max(min(most, _SAMPLES_A_PAGE // max(len(page), 1)), 1)


def look_back(url: str, query: str, since: str, step: str | None = None) -> "pd.DataFrame":
    """The recent past of a query: ``time`` in UTC, and one column for each label set.

    The default step is the finest round one that gives at most 25,000 rows.
    """
    import pandas as pd

    server, span = Endpoint("Prometheus", url), seconds(since)
    fitting = (size for size in _STEPS if span / size <= _LOOK_BACK_ROWS)
    spacing = next(fitting, 86_400) if step is None else seconds(step)
    if span <= 0 or spacing < 0.001:
        raise InputError("The time to look back and the step must be above zero.")
    now, columns = time.time(), dict[str, dict[float, float]]()
    try:
        if step is None:
            spacing = max(spacing, sample_step(server, query, now))
        for _, page in pages(server, query, max(now - span, 0), now, spacing):
            for labels, samples in page:
                columns.setdefault(series_name(labels), {}).update(samples)
    except Unavailable as error:
        raise InputError(f"{error}.") from None
    if not columns:
        raise InputError(f"{server} has no samples for this query in the last {since}.")
    frame = pd.DataFrame(dict(sorted(columns.items()))).sort_index()
    stamps = pd.to_datetime((frame.index * 1000).to_numpy().round(), unit="ms", utc=True)
    frame.insert(0, "time", stamps, allow_duplicates=True)
    return frame.reset_index(drop=True)


def sample_step(server: Endpoint, query: str, now: float) -> float:
    """Seconds between the stored samples of a plain selector, and else a minute.

    A finer step would repeat each sample, which looks like a stuck sensor.
    """
    if not re.fullmatch(r"\s*[\w:]*\s*(\{.*\})?\s*", query):
        return 60.0
    for span in ("2m", "1h", "1d"):
        try:
            answer = server.get("/api/v1/query", query=f"{query}[{span}]", time=f"{now:.3f}")
            found = answer["data"]["result"][:100]
            gaps = sorted(b[0] - a[0] for one in found for a, b in pairwise(one["values"]))
        except (Refused, LookupError, TypeError):
            break
        if gaps:
            return float(max(round(gaps[len(gaps) // 2]), 1))
    return 60.0


def _range(server: Endpoint, query: str, start: float, end: float, step: float) -> Page:
    answer = server.get(
        "/api/v1/query_range", query=query, start=f"{start:.3f}", end=f"{end:.3f}", step=f"{step:g}"
    )
    try:
        return [
            (dict(found["metric"]), [(float(at), float(value)) for at, value in found["values"]])
            for found in answer["data"]["result"]
            if "values" in found
        ]
    except (LookupError, TypeError, ValueError):
        raise Unavailable(f"{server} did not answer as Prometheus does") from None
