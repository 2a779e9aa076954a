"""A monitor for one series: it learns as it goes, and answers each row on arrival."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np

from tsad.data import names
from tsad.data.read_log import count, listing
from tsad.errors import InputError
from tsad.events.kinds import KINDS
from tsad.events.sentences import describe
from tsad.monitoring import alerts, calibration, engine, records, saved_state, state
from tsad.monitoring.alerts import Alert
from tsad.monitoring.rows import (
    Timing,
    floats,
    is_dated,
    read_times,
    split_columns,
    time_value,
    wall_clock,
)
from tsad.monitoring.saved_state import SavedLayout
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.types import BoolArray, FloatArray, IntArray

Direction = Literal["up", "down"] | None

_SIGNS = {None: 0, "up": 1, "down": -1}
_MOST_CHANNELS = 2000


@dataclass(frozen=True, eq=False)
class Answer:
    """The verdict on the rows of one push. Iterating gives ``(row, score, flag)``."""

    rows: IntArray
    """Counted from the first row that was pushed."""
    scores: FloatArray
    """Minus log10 of the chance of a row this strange."""
    flags: BoolArray
    alerts: list[Alert]
    skipped: BoolArray
    """Rows that were late or repeated, or had no readable time. They score 0 and teach nothing."""

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[int, float, bool]]:
        return zip(self.rows.tolist(), self.scores.tolist(), self.flags.tolist(), strict=True)


class Monitor:
    """Raises one alert when an incident begins and one when it ends, with no training step.

    Args:
        sensitivity: Above 1 alerts more, below 1 less.
        direction: ``"up"`` or ``"down"`` to alert only on that side.
        name: The ``series`` of the alerts.
        channels: Their names. Needed only if the first push is one bare row of several channels.
        feedback: A reviewed run or a model made from one, or the path of either. Incidents like a
            dismissed event are not raised.
    """

    warm_up = state.WARM_UP
    """No alert is raised in a channel's first this many rows."""

    def __init__(
        self,
        sensitivity: float = 1.0,
        direction: Direction = None,
        *,
        name: str = "",
        channels: Sequence[str] | None = None,
        feedback: Any = None,
    ) -> None:
        if not isinstance(sensitivity, int | float | np.number) or not 0.01 <= sensitivity <= 100:
            raise InputError(f"The sensitivity must be from 0.01 to 100, not {sensitivity!r}.")
        if direction not in (None, "up", "down"):
            raise InputError(f"The direction must be up or down, not {direction!r}.")
        if feedback is not None:
            from tsad.monitoring.dismissals import read_feedback

            feedback = read_feedback(feedback)
        self.sensitivity, self.direction = float(sensitivity), direction
        self.name, self.feedback = str(name), feedback
        self.threshold = calibration.THRESHOLD / math.sqrt(sensitivity)
        """The score that raises an alert."""
        self.channels: tuple[str, ...] = ()
        self.timing: Timing | None = None
        self.alert: Alert | None = None
        """The alert that is firing now, if any."""
        self._named = channels is not None
        self._began = (0.0, 0)
        self._held: list[FloatArray] = []
        if channels is not None:
            self._allocate([channels] if isinstance(channels, str) else channels)

    def push(self, rows: Any, times: Any = None) -> Answer:
        """Take one row or many, and answer them all.

        A row is a number, one value per channel, or a mapping from channel names. Several are an
        array or a DataFrame. ``times``, or a time column, switch on the calendar.
        """
        columns, own_times = (None, None) if type(rows) is float else split_columns(rows)
        values, channels = self._values(rows, columns)
        given, timing = own_times if times is None else times, self.timing or "rows"
        if len(values) == 0:
            none = np.zeros(0, dtype=bool)
            return Answer(np.zeros(0, dtype=int), np.zeros(0), none, [], none)
        stamps, timing = (None, "rows") if given is None else read_times(given)
        if stamps is not None and len(stamps) != len(values):
            raise InputError("Give one time for each row.")
        if stamps is not None and np.isnan(stamps[:, 0]).all():
            if self.timing is None:
                raise InputError("The times must be dates, ISO 8601 text or numbers.")
            timing = self.timing
        if not self.accepts(timing):
            raise InputError("Give times of one kind, dates or numbers, with every push or none.")
        if not self.channels:
            self._allocate(channels)
            self._named = columns is not None
        return self.advance(values, stamps, timing)

    def accepts(self, timing: Timing) -> bool:
        return self.timing in (None, timing) or (is_dated(timing) and is_dated(self.timing))

    def advance(
        self, values: FloatArray, times: FloatArray | None, timing: Timing, recount: bool = False
    ) -> Answer:
        """``push`` for checked arrays. With ``recount``, skipped rows are not counted."""
        self.timing, first, size = timing, self.rows, len(values)
        if times is None:
            times = np.full((size, 2), np.nan)
            times[:, 0] = np.arange(first, first + size)
        values = np.require(values, float, ["C", "W"])
        scores, flags = np.empty(size), np.empty(size, dtype=bool)
        raised: list[Alert] = []
        at, sign, local = 0, _SIGNS[self.direction], timing == "local"
        while at < size:
            known = values[: at + 1] if self._held else values
            at = engine.advance(
                *self._arrays, known, times, scores, flags, at, self._limit, sign, recount, local
            )
            if bool(self._record["firing"]) != (self.alert is not None) or self._held:
                if scores[at - 1] >= 0 and (alert := self._change(times[at - 1], scores[at - 1])):
                    raised.append(alert)
                flags[at - 1] &= self.alert is not None
        skipped = scores < 0
        if self.rows - first == size:
            numbers = np.arange(first, first + size)
        else:
            numbers = first - 1 + np.cumsum(~skipped)
        return Answer(numbers, np.maximum(scores, 0), flags, raised, skipped)

    @property
    def rows(self) -> int:
        """How many rows have been pushed."""
        return int(self._time["rows"]) if self.channels else 0

    @property
    def score(self) -> float:
        """That of the newest row."""
        return float(self._record["score"]) if self.channels else 0.0

    @property
    def pace(self) -> tuple[float, float, float]:
        """The newest time, the usual step and the longest usual gap, which is 0 until known."""
        time = self._time
        gap = float(time["gap"]) if time["paced"] >= 3 else 0.0
        return float(time["newest"]), float(time["step"]), gap

    @property
    def elapsed(self) -> float:
        """The time that the rows have covered, without outages and the leaps of a wrong clock."""
        return float(self._time["elapsed"])

    @property
    def late_run(self) -> int:
        """How many of the last rows were skipped as late, although each followed the one before."""
        return int(self._time["late"])

    def set_channels(self, channels: Sequence[str]) -> None:
        """Watch these channels from now on.

        Those that the monitor had keep what they learned, and a new one has a warm-up of its own.
        """
        known = {name: at for at, name in enumerate(self.channels)}
        old = self._records if known else None
        self._allocate(channels)
        self._named, self._held = True, []
        if old is not None:
            places = {known[name]: at for at, name in enumerate(self.channels) if name in known}
            state.carry_over(old, self._records, places)

    def band(self) -> dict[str, dict[str, float]]:
        """For each channel past its warm-up: ``observed``, ``expected``, ``lower`` and ``upper``.

        They are those of the newest row. For a counter they are its rise in one step.
        """
        return {
            name: {key: float(record[key]) for key in ("observed", "expected", "lower", "upper")}
            for name, record in zip(self.channels, getattr(self, "_channels", ()), strict=True)
            if record["rows"] >= state.WARM_UP
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write all that the monitor knows, as plain data. A failed write leaves the old file."""
        settings = {"sensitivity": self.sensitivity, "direction": self.direction, "name": self.name}
        content = {"settings": settings | {"feedback": self.feedback}, "state": self.snapshot()}
        content["layout"] = saved_state.describe()
        with replacing(path) as scratch:
            write_archive(scratch, "monitor", state.FORMAT, content)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """A monitor that goes on exactly as the saved one would."""
        import tsad.monitoring.dismissals  # noqa: F401  (The records of feedback must be known.)

        content = read_archive(path, "monitor", state.FORMAT)
        try:
            layout = SavedLayout.read(content.get("layout"))
            return cls(**content["settings"]).restore(content["state"], layout)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is damaged or is not a tsad monitor file.") from error

    def snapshot(self) -> dict[str, Any]:
        """What has been learned. Its arrays are the monitor's own, not copies."""
        return {
            "channels": list(self.channels),
            "memory": self._memory if self.channels else None,
            "shapes": state.shapes(len(self.channels)),
            **{name: getattr(self, name) for name in ("timing", "alert")},
            **{name: getattr(self, f"_{name}") for name in ("named", "began", "held")},
        }

    def restore(self, snapshot: dict[str, Any], layout: SavedLayout = saved_state.CURRENT) -> Self:
        """Go on from a ``snapshot``, whose records were stored in this ``layout``."""
        if snapshot["channels"]:
            self._allocate(snapshot["channels"], layout.block(snapshot))
            state.check(self._channels)
        self.timing, self.alert = snapshot["timing"], snapshot["alert"]
        self._named, self._began, self._held = (snapshot[key] for key in ("named", "began", "held"))
        return self

    def _allocate(self, channels: Sequence[str], memory: np.ndarray | None = None) -> None:
        if not 0 < len(channels) <= _MOST_CHANNELS:
            raise InputError(
                f"A monitor takes 1 to {_MOST_CHANNELS:,} channels, not {len(channels):,}."
            )
        shapes = state.shapes(len(channels))
        if memory is None:
            memory = np.zeros(records.block_size(state.LAYOUT, shapes), dtype=np.uint8)
        self._memory, self._records = memory, records.unpack(memory, state.LAYOUT, shapes)
        self._arrays = tuple(self._records.values())
        self._time, self._record = self._records["time"][0], self._records["series"][0]
        self._channels = self._records["channels"]
        self.channels = tuple(map(str, channels))
        self._limit = -NormalDist().inv_cdf(10**-self.threshold / len(channels))

    def _values(self, rows: Any, columns: dict[str, Any] | None) -> tuple[FloatArray, list[str]]:
        """The values as ``(rows, channels)``, in the monitor's order, and their names."""
        width, keys = len(self.channels), []
        if columns is not None:
            keys = list(columns)
            if self._named and tuple(keys) != self.channels:
                keys = [keys[at] for at in names.match_channels(self.channels, keys)]
            cells = [np.atleast_1d(floats(columns[key])) for key in keys]
            if not cells or any(column.shape != (len(cells[0]),) for column in cells):
                raise InputError("Give at least one channel, and as many values of each.")
            values = np.column_stack(cells)
        else:
            values = floats(rows)
            if values.ndim < 2 and (width <= 1 or values.size in (0, width)):
                values = values.reshape(-1, width or 1)
        if values.ndim != 2 or (width and values.shape[1] != width):
            raise InputError(
                f"The monitor has {count(width or 1, 'channel')}, but got the shape {values.shape}."
            )
        if not width and not keys:
            one = str(getattr(rows, "name", None) or "value")
            keys = [one] if values.shape[1] == 1 else [f"ch{at}" for at in range(values.shape[1])]
        return values, keys

    def _change(self, time: FloatArray, score: float) -> Alert | None:
        instant, clock, row = float(time[0]), float(time[1]), self.rows - 1
        if not self._record["firing"]:
            self._held = []
            return self.alert and self._resolve(self.alert, instant, clock, row)
        if self.feedback is not None:
            from tsad.monitoring.dismissals import is_dismissed

            self._held.append(np.stack([self._channels["observed"], self._channels["expected"]]))
            if is_dismissed(self.feedback, self.name, self.channels, np.array(self._held)):
                return None
            self._held = []
        return self._fire(instant, clock, row, float(score))

    def _fire(self, instant: float, clock: float, row: int, score: float) -> Alert:
        incidents = self._channels["incident"]
        involved = np.flatnonzero((incidents["open"] != 0) & (incidents["muted"] == 0))
        order = sorted(involved.tolist(), key=lambda at: -incidents["peak"][at])
        lead, channels = self._channels[order[0]], [self.channels[at] for at in order]
        kind = KINDS[lead["incident"]["kind"]]
        observed, expected = float(lead["observed"]), float(lead["expected"])
        moved = kind in ("spike", "level") or not lead["lower"] <= observed <= lead["upper"]
        direction = self.direction or (("up" if observed > expected else "down") if moved else "")
        when = None
        if lead["best"] >= state.DAY:
            when = wall_clock(clock).strftime("%A" if lead["step"] > 80_000 else "%A %H:%M")
        subject = self._subject(order[0])
        message = describe(subject, observed, expected, when, kind=kind, direction=direction)
        self._began = instant, row
        self.alert = alerts.firing(
            self.name,
            time_value(instant, clock, self.timing or "rows"),
            row,
            score,
            kind,
            channels=channels,
            direction=direction,
            observed=observed,
            expected=expected,
            message=message + (f"; also {listing(channels[1:])}" if channels[1:] else ""),
        )
        return dict(self.alert)

    def _resolve(self, alert: Alert, instant: float, clock: float, row: int) -> Alert:
        self.alert, name = None, alert["channels"][0]
        when = time_value(instant, clock, self.timing or "rows")
        if name not in self.channels:
            return alerts.resolved(alert, when, row, f"{name} is gone, and is no longer watched")
        at = self.channels.index(name)
        lead = self._channels[at]
        lasted = count(row - self._began[1], "row")
        if not math.isnan(clock) and instant > self._began[0]:
            lasted = alerts.duration(instant - self._began[0])
        outcome = "is taken as the new normal" if lead["accepted"] else "is back to normal"
        return alerts.resolved(
            alert,
            when,
            row,
            f"{self._subject(at)} {outcome} after {lasted}",
            score=round(self.score, 3),
            observed=lead["observed"],
            expected=lead["expected"],
        )

    def _subject(self, at: int) -> str:
        return ("the rise of " if self._channels[at]["counter"] else "") + self.channels[at]
