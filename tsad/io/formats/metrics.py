"""The series of a monitoring tool, each with labels and stamps of its own, as one long table."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions
from tsad.io.parsing.timestamps import epoch_unit
from tsad.io.table import Declared, Table, column_of, is_text

Labels = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class Metric:
    """One series. The stamps and the values are lists or Arrow arrays."""

    name: str
    labels: Mapping[str, str]
    times: Any = field(default_factory=list)
    values: Any = field(default_factory=list)
    unit: str = ""


class Samples:
    """Gathers single samples into their series."""

    def __init__(self) -> None:
        self._series: dict[tuple[str, Labels], Metric] = {}

    def add(self, name: str, labels: Labels, time: Any, value: Any) -> None:
        if (metric := self._series.get((name, labels))) is None:
            metric = self._series[name, labels] = Metric(name, dict(labels))
        metric.times.append(time)
        metric.values.append(value)

    def metrics(self) -> list[Metric]:
        return list(self._series.values())


def long_table(metrics: Iterable[Metric], **declared: Any) -> Table:
    """The columns ``time``, ``metric``, one for each label, ``unit`` and ``value``."""
    metrics = [metric for metric in metrics if len(metric.values)]
    if not metrics:
        raise InputError("The export holds no samples; check the query and its range of time.")
    if any(len(metric.times) != len(metric.values) for metric in metrics):
        raise InputError("A series of the export has more or fewer stamps than values.")
    labels = list(dict.fromkeys(label for metric in metrics for label in metric.labels))
    lengths = [len(metric.values) for metric in metrics]
    limits.check_shape(sum(lengths), len(labels) + 4)
    which = np.repeat(np.arange(len(metrics)), lengths)

    def repeated(cells: Iterable[object]) -> pa.Array:
        return column_of([str(cell) for cell in cells]).take(which)

    columns = [
        _joined([metric.times for metric in metrics]),
        repeated(metric.name or "value" for metric in metrics),
        repeated(metric.unit for metric in metrics),
        _joined([metric.values for metric in metrics]),
        *(repeated(metric.labels.get(label, "") for metric in metrics) for label in labels),
    ]
    header = names.distinct(["time", "metric", "unit", "value", *map(names.tidy, labels)])
    keys = tuple(range(4, len(columns)))
    return Table(columns, header, declared=Declared(time=0, metric=1, keys=keys, **declared))


def _joined(parts: Sequence[Any]) -> pa.Array:
    arrays = [part if isinstance(part, pa.Array) else column_of(part) for part in parts]
    kinds = {array.type for array in arrays if array.null_count < len(array)}
    if len(kinds) == 1:
        kind = kinds.pop()
    else:
        plain = all(pa.types.is_primitive(k) and not pa.types.is_temporal(k) for k in kinds)
        kind = pa.float64() if plain else pa.string()
    return pa.concat_arrays([array.cast(kind, safe=False) for array in arrays])


def in_utc(table: Table, options: ReadOptions, unit: str = "ns") -> Table:
    """A table whose first column counts from 1970, with that column as stamps in UTC."""
    column = table.columns[0]
    if is_text(column) or column.null_count or options.epoch == "none":
        return table
    if not pa.types.is_integer(column.type):
        return table
    unit = options.epoch or epoch_unit(column.to_numpy()) or unit
    columns = [column.cast(pa.timestamp(unit, "UTC")), *table.columns[1:]]
    return Table(columns, table.header, table.log, declared=table.declared)


def metrics_of_rows(
    header: Sequence[str], rows: Sequence[Sequence[Any]], labels: Mapping[str, str]
) -> list[Metric]:
    """The series of a query's rows, whose first cell is the time. Text may tell series apart."""
    texts = [at for at in range(1, len(header)) if any(isinstance(row[at], str) for row in rows)]
    keys: list[int] = []
    distinct = len({row[0] for row in rows})
    for at in sorted(texts, key=lambda at: len(Counter(row[at] for row in rows))):
        finer = len({(row[0], row[at], *(row[key] for key in keys)) for row in rows})
        if finer > distinct:
            keys, distinct = [*keys, at], finer
    groups: dict[Labels, list[Sequence[Any]]] = defaultdict(list)
    for row in rows:
        groups[tuple((header[at], row[at] or "") for at in keys)].append(row)
    return [
        Metric(header[at], {**labels, **dict(key)}, [r[0] for r in own], [r[at] for r in own])
        for key, own in groups.items()
        for at in range(1, len(header))
        if at not in texts
    ]
