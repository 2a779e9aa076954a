"""Range queries to Prometheus and to the servers that speak its API."""

import json
import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from tsad.data.durations import read_duration
from tsad.errors import InputError
from tsad.monitoring import promql
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("tsad")

MOST_POINTS = 10_000
"""Prometheus refuses a range of more than 11,000 steps."""

HISTOGRAMS = "native histograms are not read; query histogram_quantile() of them"

_STEPS = (1, 5, 15, 30, 60, 300, 900, 3600)
_USUAL_STEP = 60.0
_LOOK_BACK_ROWS = 25_000
_FIRST_PAGE = 200
_SAMPLES_A_PAGE = 500_000
_MOST_WITHHELD = 900
_TRIES = 5
_TOO_LARGE = re.compile("too many (samples|points)|maximum resolution")
_BAD_QUERY = (400, 422)

Samples = list[tuple[float, float]]
"""Times in seconds since 1970, and values."""


@dataclass(frozen=True)
class Page:
    """The answer for the steps up to ``end``: each label set, with its samples."""

    end: float
    series: list[tuple[dict[str, str], Samples]]
    partial: str = ""
    """A sentence without its full stop, if the server says that data may be missing."""
    histograms: list[float] = field(default_factory=list)
    """The times of the samples that are histograms, and so were left out."""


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


def step_seconds(step: str) -> float:
    if (found := seconds(step)) < 0.01:
        raise InputError("--step must be at least 10ms.")
    return found


@dataclass
class RangeQuery:
    """A query, asked at the times ``phase + n * step``.

    ``attempt`` is given each request for a page, and may make it several times.
    """

    server: Endpoint
    query: str
    step: float
    phase: float = 0.0
    attempt: Callable[[Callable[[], Page]], Page] = lambda ask: ask()
    _as_given: bool = False
    _remarks: set[str] = field(default_factory=set)

    def pages(self, start: float, end: float) -> Iterator[Page]:
        """Pages shrink when the query has many series, or when the server finds one too large."""
        first = math.ceil((start - self.phase) / self.step - 1e-6)
        last = math.floor((end - self.phase) / self.step + 1e-6)
        size, most = _FIRST_PAGE, MOST_POINTS
        while first <= last:
            final = min(first + size - 1, last)
            times = (self.phase + number * self.step for number in (first, final))
            try:
                page = self.attempt(partial(self._page, *times))
            except Refused as error:
                if final == first or not _TOO_LARGE.search(str(error)):
                    raise
                size = most = (final - first + 1) // 2
                continue
            yield page
            first, size = final + 1, max(min(most, _SAMPLES_A_PAGE // max(len(page.series), 1)), 1)

    @cached_property
    def _rewritten(self) -> str:
        """Before version 3, Prometheus counts a sample at a window's edge in both windows."""
        if promql.without_repeats(self.query, "1s") == self.query:
            return self.query
        try:
            now = math.floor(time.time()) - _MOST_WITHHELD
            answer = _ask_range(self.server, "count_over_time(vector(1)[2s:1s])", now, now, 1)
            closed = answer["data"]["result"][0]["values"][0][1] == "3"
        except (Refused, LookupError, TypeError):
            closed = False
        return promql.without_repeats(self.query, f"{round(self.step * 1000) - closed}ms")

    def _page(self, start: float, end: float) -> Page:
        ask = partial(_ask_range, self.server, start=start, end=end, step=self.step)
        try:
            answer = ask(self.query if self._as_given else self._rewritten)
        except Refused as error:
            if self._as_given or error.status not in _BAD_QUERY or _TOO_LARGE.search(str(error)):
                raise
            answer = ask(self.query)  # If the query is at fault, the error now quotes the user's.
            self._as_given = True
            log.warning("%s A gap in scraping may now look like a stuck value.", error)
        try:
            found = answer["data"]["result"]
            series = [(dict(one["metric"]), _samples(one)) for one in found if one.get("values")]
            histograms = [float(at) for one in found for at, _ in one.get("histograms", ())]
            return Page(end, series, self._doubt(answer), histograms)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise Unavailable(f"{self.server} did not answer as Prometheus does") from None

    def _doubt(self, answer: dict[str, Any]) -> str:
        """Warnings tell of missing data, except those that only remark on the query."""
        reasons = ["a storage node is missing"] if answer.get("isPartial") else []
        for warning in map(self.server.without_secrets, answer.get("warnings") or ()):
            if not warning.startswith("PromQL "):
                reasons.append(warning)
            elif warning not in self._remarks and len(self._remarks) < 20:
                self._remarks.add(warning)
                log.warning("%s says: %s.", self.server, warning)
        return f"{self.server} gave a partial answer: {reasons[0]}" if reasons else ""


def sample_grid(server: Endpoint, query: str, now: float) -> tuple[float, float]:
    """The step and phase that suit the stored samples of a plain selector, and else a minute."""
    for span in ("2m", "1h", "1d", "30d"):
        if (selector := promql.raw_samples(query, span)) is None:
            break
        try:
            answer = server.get("/api/v1/query", query=selector, time=f"{now:.3f}")
            times = [[at for at, _ in _samples(one)] for one in answer["data"]["result"][:100]]
        except (Refused, LookupError, TypeError, ValueError):
            break
        if gaps := sorted(b - a for own in times for a, b in pairwise(own)):
            step = float(max(round(gaps[len(gaps) // 2]), 1))
            if step <= _USUAL_STEP:
                return step, 0.0
            if abs(step - (minutes := round(step / 60) * 60.0)) < step / 50:
                step = minutes
            return step, _phase([at for own in times for at in own], step)
    return _USUAL_STEP, 0.0


def _phase(times: list[float], step: float) -> float:
    """Steps that fall just after rare samples date them well, and show them without delay."""
    phases = sorted(at % step for at in times)
    free, latest = max((b - a, a) for a, b in pairwise([*phases, phases[0] + step]))
    jitter = step - free
    return math.ceil(latest + min(jitter, free / 2)) % step


def withheld_seconds(server: Endpoint, now: float) -> float:
    """How far the server's true answers lag behind ``now``.

    VictoriaMetrics fills its last 30 seconds with copies of the point before, or with nothing.
    Asking for the time itself shows where that begins.
    """
    end = math.floor(now)
    try:
        answer = _ask_range(server, "vector(time())", end - _MOST_WITHHELD, end, 1)
        true = max(at for at, value in _samples(answer["data"]["result"][0]) if at == value)
    except (Refused, LookupError, TypeError, ValueError):
        return 0.0
    return end - true + 2 if true < end else 0.0


def look_back(url: str, query: str, since: str, step: str | None = None) -> "pd.DataFrame":
    """The recent past of a query: ``time`` in UTC, and one column for each label set.

    The default step is the finest round one that gives at most 25,000 rows. In ``attrs``,
    ``labels`` has each column's labels, and ``notes`` says what may be missing.
    """
    import pandas as pd

    server, span, now = Endpoint("Prometheus", url), seconds(since), time.time()
    if span <= 0:
        raise InputError("The time to look back must be above zero.")
    columns, labels = dict[str, dict[float, float]](), dict[str, dict[str, str]]()
    notes: dict[str, None] = {}
    try:
        if step is None:
            finest = next((size for size in _STEPS if span / size <= _LOOK_BACK_ROWS), 86_400)
            grid = max(_patiently(partial(sample_grid, server, query, now)), (finest, 0.0))
        else:
            grid = step_seconds(step), 0.0
        end = now - _patiently(partial(withheld_seconds, server, now)) if grid[0] < 60 else now
        asking = RangeQuery(server, query, grid[0], grid[1], _patiently)
        for page in asking.pages(max(now - span, 0), end):
            for own, samples in page.series:
                labels[name := series_name(own)] = own
                columns.setdefault(name, {}).update(samples)
            if page.partial:
                notes[f"{page.partial}."] = None
            if page.histograms:
                notes[f"Some samples are left out, since {HISTOGRAMS}."] = None
    except Unavailable as error:
        raise InputError(f"{error}.") from None
    if not columns:
        nothing = f"{server} has no samples for this query in the last {since}."
        raise InputError(next(iter(notes), nothing))
    frame = pd.DataFrame(dict(sorted(columns.items()))).sort_index()
    stamps = pd.to_datetime((frame.index * 1000).to_numpy().round(), unit="ms", utc=True)
    frame.insert(0, "time", stamps, allow_duplicates=True)
    frame = frame.reset_index(drop=True)
    frame.attrs = {"labels": labels, "notes": list(notes)}
    return frame


def _patiently(ask: Callable[[], Any]) -> Any:
    """Ask again while the server is busy or its answer is partial, but not if it is not there."""
    for tries in range(1, _TRIES):
        try:
            answer = ask()
            if tries > 2 or not (isinstance(answer, Page) and answer.partial):
                return answer
            time.sleep(back_off(tries))
        except Unavailable as error:
            if error.status is None:
                raise
            time.sleep(back_off(tries, error))
    return ask()


def _ask_range(server: Endpoint, query: str, start: float, end: float, step: float) -> Any:
    """Without ``nocache``, VictoriaMetrics moves the steps and may not show late samples."""
    times = {"start": f"{start:.3f}", "end": f"{end:.3f}", "step": f"{step:.10g}"}
    return server.get("/api/v1/query_range", query=query, **times, nocache=1)


def _samples(series: dict[str, Any]) -> Samples:
    return [(float(at), float(value)) for at, value in series["values"]]
