"""What each column of a table is for: the time, labels, the name of a series, or values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsad.data import names
from tsad.data.read_log import ReadLog, listing, quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import NumberReader
from tsad.io.parsing.time_column import TimeColumn, find_time
from tsad.io.quality import quality_columns
from tsad.io.table import Table

_MOST_KINDS_OF_LABEL = 10


@dataclass(frozen=True, eq=False)
class Roles:
    """Columns are given by their place. A stream finds its roles once, and keeps them."""

    time: TimeColumn | None
    values: list[int]
    """The columns that may hold channels."""
    sure: set[int]
    """Those among them that the user or a model has asked for."""
    labels: list[int]
    """The column of labels, and then the others that are named like one."""
    numbers: NumberReader
    log: ReadLog
    quality: tuple[int, ...] = ()
    """The columns that say how good each value is."""


def find_roles(table: Table, options: ReadOptions, expected: Sequence[str] = ()) -> Roles:
    """Follow the options and infer the rest. Columns named as ``expected`` are surely channels."""
    titles, numbers, log = table.names, NumberReader(options), ReadLog()
    distinct = names.distinct(titles)
    asked = [names.find_column(name, distinct) for name in options.columns or ()]
    matched = (names.match(name, distinct) for name in expected if table.header)
    sure = {*asked, *(place for place in matched if place is not None)}
    groups = names.find_columns(options.group_by, titles) if options.group_by else []
    labels = _label_columns(table, options, sure, numbers, log)
    free = [at for at in range(len(titles)) if at not in {*sure, *labels, *groups}]
    time = find_time(table, free, options, numbers)
    taken = {*labels, *groups, *(time.places if time else ())}
    if clash := [titles[place] for place in asked if place in taken]:
        raise InputError(f"The column {quote(clash[0])} cannot be a channel and something else.")
    values = asked or [place for place in range(len(titles)) if place not in taken]
    others = [at for at in range(len(titles)) if at not in taken]
    quality = [at for at in quality_columns(table, others, numbers) if at not in sure]
    if skipped := [titles[place] for place in quality if place in values]:
        log.inferred["quality_columns"] = skipped
        log.say(f"Took {listing(skipped)} for the quality of the values, and not for a channel.")
    values = [place for place in values if place not in quality]
    return Roles(time, values, sure, labels, numbers, log, tuple(quality))


def _label_columns(
    table: Table, options: ReadOptions, channels: set[int], numbers: NumberReader, log: ReadLog
) -> list[int]:
    titles, given = table.names, options.label_column
    if table.bare and given is None:
        return []
    if given is not None and str(given).lower() == "none" and given not in titles:
        return []
    labels = [] if given is None else [names.find_column(str(given), titles)]
    named = [at for at, name in enumerate(titles) if names.is_label(name)]
    order = names.LABELS + names.LABELS_OF_LAST_RESORT
    for place in sorted(named, key=lambda at: order.index(names.key(titles[at]))):
        if place in channels or place in labels or place in table.declared.keys:
            continue
        if _is_measured(numbers.read(table, place).values):
            log.say(
                f"Took the column {quote(titles[place])} for a channel, since it has many "
                "different values; --label-column makes it the labels."
            )
        else:
            labels.append(place)
    return labels


def _is_measured(values: np.ndarray) -> bool:
    """Labels have a few values, or grade the anomalies among rows that are mostly 0."""
    known = values[~np.isnan(values)]
    return len(np.unique(known)) > _MOST_KINDS_OF_LABEL and np.mean(known == 0).item() < 0.25
