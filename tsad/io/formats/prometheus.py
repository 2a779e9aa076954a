"""The answer to a Prometheus range query, from the HTTP API or from ``promtool``."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Prometheus"

_PRINTED = re.compile(
    r"(?P<name>[\w:]*)(?:\{(?P<labels>.*)\})? =>\n(?P<samples>(?:\S+ @\[\S+\]\n?)+)"
)
_LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')
_MOST_WARNINGS = 5
_UNITS = {"seconds": "s", "bytes": "B", "celsius": "°C", "percent": "%", "volts": "V", "watts": "W"}


def sniff(content: Content) -> bool:
    answer = content.first_object()
    if not content.documents:
        return bool(re.match(r"[^\n]{1,2000} =>\n\S+ @\[", content.head))
    if isinstance(answer.get("data"), dict) and "resultType" in answer["data"]:
        return True
    first = content.documents[0]
    listed = first[0] if isinstance(first, list) and first else first
    is_series = isinstance(listed, dict) and isinstance(listed.get("metric"), dict)
    return (is_series and bool({"values", "value"} & listed.keys())) or bool(
        {"errorType", "resultType"} & answer.keys()
    )


def read(content: Content, options: ReadOptions) -> Table:
    if content.documents:
        metrics = [metric for answer in content.documents for metric in parse(answer)]
        notes = [note for answer in content.documents for note in _caveats(answer)]
        if notes and not any(len(metric.values) for metric in metrics):
            raise InputError(f"The export holds no samples. {notes[0]}")
        return long_table(metrics).noting(*notes)
    return long_table(
        _metric(
            {"__name__": found["name"], **dict(_LABEL.findall(found["labels"] or ""))},
            [(time, value) for value, time in re.findall(r"(\S+) @\[(\S+)\]", found["samples"])],
        )
        for found in map(
            _PRINTED.match, re.split(r"\n(?=[^\n]* =>\n)", content.text.data.decode().strip())
        )
        if found
    )


def parse(answer: Any) -> list[Metric]:
    """The series of a decoded answer, with stamps in UTC and values as floats, both in Arrow.

    The answers of instant queries give series of one sample. An error becomes an ``InputError``.
    """
    if isinstance(answer, list):
        return [metric for series in answer for metric in parse(series)]
    if answer.get("status") == "error":
        raise InputError(f"Prometheus answered with an error: {str(answer.get('error'))[:200]!r}.")
    if "metric" not in answer:
        data = answer.get("data", answer)
        if data["resultType"] not in ("matrix", "vector"):
            raise InputError("The answer is a single value; ask /api/v1/query_range for a series.")
        return parse(data["result"] or [])
    if "histograms" in answer or "histogram" in answer:
        raise InputError("The answer holds histograms; query histogram_quantile() of them instead.")
    if "timestamps" in answer:  # VictoriaMetrics exports milliseconds, apart from the values.
        seconds = (time / 1e3 for time in answer["timestamps"])
        return [_metric(answer["metric"], list(zip(seconds, answer["values"], strict=True)))]
    return [
        _metric(answer["metric"], answer["values"] if "values" in answer else [answer["value"]])
    ]


def _caveats(answer: Any) -> list[str]:
    """What the server said against its answer. VictoriaMetrics has a field for a partial one."""
    if not isinstance(answer, dict):
        return []
    notes = [
        f"The server warned that its answer may be incomplete or wrong: {str(warning)[:200]!r}."
        for warning in (answer.get("warnings") or ())[:_MOST_WARNINGS]
    ]
    partial = "The server marked the answer as partial, so samples may be absent."
    return [*notes, partial] if answer.get("isPartial") else notes


def _metric(labels: dict[str, str], samples: list[Any]) -> Metric:
    labels = dict(labels)
    name = str(labels.pop("__name__", ""))
    times, values = np.array(samples, dtype=float).reshape(len(samples), 2).T
    stamps = pa.array(np.round(times * 1e3)).cast(pa.int64()).cast(pa.timestamp("ms", "UTC"))
    unit = _UNITS.get(name.removesuffix("_total").rpartition("_")[2], "")
    return Metric(name, labels, stamps, pa.array(values), unit)
