"""The arrays of an instrument's file, and which of them make one table."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.memory import from_numpy
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.table import Declared, Table

_RATES = ("fs", "sr", "rate", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency")
_STEPS = ("dt", "deltat", "timestep", "sampleinterval", "samplingperiod")
_ROWS_OF_A_SERIES = 16


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    """A path such as ``run1/pressure``."""
    values: np.ndarray
    times: np.ndarray | None = None
    unit: str = ""
    zone: int = 0
    """For stamps, the minutes by which their clock is ahead of UTC."""

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def is_time(self) -> bool:
        if self.values.dtype.kind in "Mm":
            return True
        if not is_time_name(self.name) or self.values.dtype.kind not in "iuf":
            return names.is_time(self.name.rpartition("/")[2])
        return bool(np.mean(self.values[1:] > self.values[:-1]) > 0.9)


def is_time_name(path: str) -> bool:
    leaf = path.rpartition("/")[2]
    return names.is_time(leaf) or names.key(leaf) in ("t", "tout", "ts", "timevector")


def signal_table(signals: Sequence[Signal]) -> Table:
    """Signals side by side, or as a long table where their times differ."""
    if not signals:
        raise InputError("The file holds no series of numbers.")
    titles, times = names.distinct(names.tidy(s.name) for s in signals), signals[0].times
    if any(not np.array_equal(signal.times, times) for signal in signals[1:]):  # type: ignore[arg-type]
        return long_table(
            Metric(name, {}, from_numpy(s.times), from_numpy(s.values), s.unit)
            for name, s in zip(titles, signals, strict=True)
            if s.times is not None
        )
    limits.check_shape(len(signals[0].values), len(signals))
    if times is not None:
        signals, titles = [Signal("time", times), *signals], names.distinct(["time", *titles])
    units = {place: signal.unit for place, signal in enumerate(signals) if signal.unit}
    declared = Declared(time=None if times is None else 0, units=units)
    return Table([from_numpy(signal.values) for signal in signals], titles, declared=declared)


def chosen_table(
    arrays: Sequence[Signal], scalars: Mapping[str, float], wanted: str | None
) -> Table:
    """The arrays that share a length and a time, among those that ``wanted`` names."""
    clocks = {a.values.size for a in arrays if a.values.squeeze().ndim == 1 and _flat(a).is_time}
    signals = [signal for array in arrays for signal in _columns(array, clocks)]
    if wanted is not None:
        signals = _named(signals, str(wanted), list(dict.fromkeys(a.name for a in arrays)))
    tables = _tables(signals)
    if not tables:
        raise InputError("The file holds no series of numbers.")
    long = [table for table in tables if len(table[0].values) >= _ROWS_OF_A_SERIES] or tables[:1]
    timed = [table for table in long if any(s.is_time or s.times is not None for s in table)]
    if len(choices := timed or long) > 1:
        offered = [
            _common_group(table) or next(s.name for s in table if not s.is_time)
            for table in choices
        ]
        listed = listing(list(dict.fromkeys(offered)))
        raise InputError(f"The file holds several tables, {listed}; choose one with --table.")
    (chosen,) = choices
    time, prefix = _time(chosen, scalars), _common_group(chosen)
    values = [s for s in chosen if not s.is_time] or chosen
    table = signal_table(
        [replace(s, name=s.name.removeprefix(f"{prefix}/"), times=time) for s in values]
    )
    if zone := next((s.zone for s in chosen if s.values is time), 0):
        table = replace(table, columns=[_in_zone(table.columns[0], zone), *table.columns[1:]])
    if lost := [signal.name for other in tables if other is not chosen for signal in other]:
        return table.noting(f"Skipped {listing(lost)}, of another length; --table picks them.")
    return table


def _in_zone(stamps: pa.Array, minutes: int) -> pa.Array:
    offset = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    instants = stamps.to_numpy(zero_copy_only=False) - np.timedelta64(minutes, "m")
    return pa.array(instants).cast(pa.timestamp(stamps.type.unit, offset))


def _flat(array: Signal) -> Signal:
    return replace(array, values=array.values.ravel())


def _columns(array: Signal, clocks: set[int]) -> Iterator[Signal]:
    """A matrix runs along the axis that is as long as a time vector, or else along the longer."""
    values = array.values.squeeze()
    if values.ndim == 1 and len(values) > 1:
        yield replace(array, values=values)
    elif values.ndim == 2 and values.size:
        rows, columns = ((length in clocks, length) for length in values.shape)
        values = values.T if rows >= columns else values
        limits.check_shape(*values.shape[::-1])
        for at, column in enumerate(values):
            yield replace(array, name=f"{array.name}[{at}]", values=column)


def _named(signals: list[Signal], wanted: str, known: list[str]) -> list[Signal]:
    """The signals of a group or a variable, and the time vectors that go with them."""
    path = wanted.strip("/").casefold()
    found = [s for s in signals if f"{s.name}/".casefold().startswith((f"{path}/", f"{path}["))]
    if not found:
        raise InputError(f"There is no table {quote(wanted)}; there are {listing(known)}.")
    if any(signal.is_time for signal in found):
        return found
    near = [s for s in signals if s.is_time and found[0].name.startswith(s.group)]
    return found + [s for s in near if len(s.values) == len(found[0].values)][-1:]


def _tables(signals: list[Signal]) -> list[list[Signal]]:
    """Signals of one length, split by group where their times differ. The longest come first."""
    by_length: dict[int, list[Signal]] = defaultdict(list)
    for signal in signals:
        by_length[len(signal.values)].append(signal)
    tables: list[list[Signal]] = []
    for _, same in sorted(by_length.items(), reverse=True):
        clocks = {
            s.group: s.values if s.is_time else s.times
            for s in reversed(same)
            if s.is_time or s.times is not None
        }
        first = next(iter(clocks.values()), None)
        if all(np.array_equal(clock, first) for clock in clocks.values()):  # type: ignore[arg-type]
            tables.append(same)
        else:
            groups = dict.fromkeys(signal.group for signal in same)
            tables += [[signal for signal in same if signal.group == group] for group in groups]
    return [table for table in tables if any(not signal.is_time for signal in table)]


def _common_group(signals: list[Signal]) -> str:
    levels = zip(*(signal.group.split("/") for signal in signals), strict=False)
    return "/".join(level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))


def _time(signals: list[Signal], scalars: Mapping[str, float]) -> np.ndarray | None:
    """A time vector, or else the times that a sampling rate beside the signals gives."""
    for signal in sorted(signals, key=lambda signal: not signal.is_time):
        if signal.is_time or signal.times is not None:
            return signal.values if signal.is_time else signal.times
    samples = np.arange(len(signals[0].values))
    for path, number in sorted(scalars.items(), key=lambda item: -item[0].count("/")):
        group, _, name = path.rpartition("/")
        if signals[0].name.startswith(group) and 0 < number < np.inf:
            if names.key(name).removesuffix("hz") in _RATES:
                return samples / number
            if names.key(name) in _STEPS:
                return np.round(samples * number, 12)
    return None
