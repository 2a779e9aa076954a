"""The JSON in which InfluxDB answers an InfluxQL query, whole or in chunks."""

from collections.abc import Iterator
from typing import Any

from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Metric, in_utc, long_table, metrics_of_rows
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "InfluxDB JSON"


def sniff(content: Content) -> bool:
    results = content.first_object().get("results")
    first = results[0] if isinstance(results, list) and results else None
    if not isinstance(first, dict):
        return content.first_object().keys() == {"error"}
    return "statement_id" in first or isinstance(first.get("series"), list)


def read(content: Content, options: ReadOptions) -> Table:
    results = [result for chunk in content.documents for result in chunk.get("results", [chunk])]
    table = in_utc(long_table(m for result in results for m in _metrics(result)), options)
    # Every chunk but the last of a long answer is called partial.
    last = {result.get("statement_id"): result for result in results}.values()
    if any(part.get("partial") for result in last for part in (result, *result.get("series", ()))):
        table = table.noting("InfluxDB marked the answer as partial, so samples may be absent.")
    messages = (message for result in results for message in result.get("messages") or ())
    return table.noting(*(f"InfluxDB warned: {str(m.get('text'))[:200]!r}." for m in messages))


def _metrics(result: dict[str, Any]) -> Iterator[Metric]:
    if "error" in result:
        raise InputError(f"The file holds an error and no data: {str(result['error'])[:200]!r}.")
    for series in result.get("series", ()):
        if series["columns"][0] != "time":
            raise InputError("The answer has no time; export a SELECT query.")
        labels = {"measurement": series.get("name", ""), **(series.get("tags") or {})}
        labels["statement"] = str(result.get("statement_id", 0))
        yield from metrics_of_rows(series["columns"], series.get("values") or [], labels)
