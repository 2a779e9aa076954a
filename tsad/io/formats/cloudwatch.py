"""Amazon CloudWatch: ``get-metric-data``, ``get-metric-statistics`` and the console's CSV."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tsad.data import names
from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Metric, Samples, long_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "CloudWatch"

_CONSOLE = re.compile(r'"?Id"?,.*\n(?:"?(?:StatusCode|Messages|Full label)\b.*\n)+(?="?Label"?,)')
_STATISTICS = ("Average", "Sum", "Minimum", "Maximum", "SampleCount")
_UNITS = {
    "None": "",
    "Count": "",
    "Percent": "%",
    "Seconds": "s",
    "Milliseconds": "ms",
    "Bytes": "B",
}


def sniff(content: Content) -> bool:
    if content.documents:
        answer = content.first_object()
        return "MetricDataResults" in answer or {"Label", "Datapoints"} <= answer.keys()
    return bool(_CONSOLE.match(content.head)) or content.head.startswith("METRICDATARESULTS\t")


def read(content: Content, options: ReadOptions) -> Table:
    if above := not content.documents and _CONSOLE.match(content.head):
        layout = replace(options, skip_lines=above[0].count("\n"), header=True)
        table = delimited.read(content, layout if options.skip_lines is None else options)
        return replace(table, header=["time", *table.names[1:]])
    pages = content.documents or [{"MetricDataResults": list(_printed(content.lines()))}]
    results = [result for page in pages for result in page.get("MetricDataResults", ())]
    statistics = [metric for page in pages if "Datapoints" in page for metric in _statistics(page)]
    table = long_table([*map(_result, results), *statistics], decimal=".")
    # Every page but the last of a long answer is called partial.
    status = {result.get("Id"): result.get("StatusCode", "Complete") for result in results}
    if set(status.values()) - {"Complete"}:
        return table.noting("CloudWatch marked the answer as incomplete, so samples may be absent.")
    return table


def _result(result: dict[str, Any]) -> Metric:
    name = names.tidy(result.get("Label") or result["Id"])
    return Metric(name, {"Id": result.get("Id", "")}, result["Timestamps"], result["Values"])


def _statistics(page: dict[str, Any]) -> list[Metric]:
    samples, units = Samples(), defaultdict[str, str](str)
    for point in page["Datapoints"]:
        values = {name: point[name] for name in _STATISTICS if name in point}
        for name, value in (values | point.get("ExtendedStatistics", {})).items():
            samples.add(str(page["Label"]), (("statistic", name),), point["Timestamp"], value)
            if name != "SampleCount":
                units[name] = _UNITS.get(unit := point.get("Unit", ""), unit)
    return [replace(m, unit=units[m.labels["statistic"]]) for m in samples.metrics()]


def _printed(lines: list[str]) -> Iterator[dict[str, Any]]:
    """The results of ``--output text``. Each is filled after it has been yielded."""
    result: dict[str, Any] = {}
    for kind, *cells in (line.split("\t") for line in lines):
        if kind == "METRICDATARESULTS":
            result = dict(zip(("Id", "Label", "StatusCode"), cells, strict=False))
            result |= {"Timestamps": [], "Values": []}
            yield result
        elif kind in ("TIMESTAMPS", "VALUES"):
            result[kind.title()] += cells
