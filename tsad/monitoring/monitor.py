"""A monitor for one series: it learns as it goes, and answers each row on arrival."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, Self

import numpy as np

from tsad.core.expectation import SIGNS
from tsad.core.live import state as live
from tsad.core.live.incidents import compiled_rule
from tsad.core.live.refit import refit
from tsad.core.policy import Policy, read_policy
from tsad.data import names
from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.events.confidence import checked_min_confidence
from tsad.kernels import records
from tsad.monitoring import engine, saved_state, state, wording
from tsad.monitoring.alerts import Alert
from tsad.monitoring.rows import (
    Timing,
    floats,
    is_dated,
    read_times,
    split_columns,
    time_value,
)
from tsad.monitoring.saved_state import SavedLayout
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.types import BoolArray, FloatArray, IntArray

Direction = Literal["up", "down"] | None

_MOST_CHANNELS = 2000


@dataclass(frozen=True, eq=False)
class Answer:
    """The verdict on the rows of one push. Iterating gives ``(row, score, flag)``."""

    rows: IntArray
    """Counted from the first row that was pushed."""
    scores: FloatArray
    """How strange each row is. Above the monitor's ``threshold``, it raises an alert."""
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
            dismissed event are not raised, and the verdicts refine the confidence of the others.
        min_confidence: An alert waits until its incident has this chance of being real.
        policy: A file from ``tsad calibrate``, in place of tsad's own.
    """

    warm_up = live.WARM_UP
    """No alert is raised in a channel's first this many rows."""

    def __init__(
        self,
        sensitivity: float = 1.0,
        direction: Direction = None,
        *,
        name: str = "",
        channels: Sequence[str] | None = None,
        feedback: Any = None,
        min_confidence: float = 0.0,
        policy: str | PathLike[str] | Policy | None = None,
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
        self.threshold = engine.THRESHOLD / math.sqrt(sensitivity)
        """The score that raises an alert."""
        self.min_confidence = least = checked_min_confidence(min_confidence, 0.0)
        self.policy = policy if isinstance(policy, Policy) else read_policy(policy)
        self._rule, self._sign = compiled_rule(self.policy), SIGNS[direction]
        self._least_odds = math.log(least + 1e-300) - math.log(1 - least + 1e-300)
        self._least_odds -= feedback.log_odds() if feedback is not None else 0.0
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
        settings = self.sensitivity, self._least_odds, self._sign, recount, timing == "local"
        at = 0
        while at < size:
            pending = self._held or (self.alert and not self._incident["firing"])
            known = values[: at + 1] if pending else values
            given: Any = (*self._arrays, *self._rule, known, times, scores, flags, at, *settings)
            at, due = engine.advance(*given)
            if bool(self._incident["firing"]) != (self.alert is not None) or self._held:
                if scores[at - 1] >= 0 and (alert := self._change(times[at - 1])):
                    raised.append(alert)
                flags[at - 1] &= self.alert is not None
            if due:
                self._fit(self._records)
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
        if self.alert and self.alert["channels"][0] not in self.channels:
            self._incident["firing"] = self._incident["calm"] = 0

    def band(self) -> dict[str, dict[str, float]]:
        """For each channel past its warm-up: ``observed``, ``expected``, ``lower`` and ``upper``.

        They are those of the newest row. For a counter they are its rise in one step.
        """
        return {
            name: {key: float(record[key]) for key in ("observed", "expected", "lower", "upper")}
            for name, record in zip(
                self.channels, self._channels if self.channels else (), strict=True
            )
            if record["rows"] >= live.WARM_UP
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write all that the monitor knows, as plain data. A failed write leaves the old file."""
        settings = {"sensitivity": self.sensitivity, "direction": self.direction, "name": self.name}
        more = {"feedback": self.feedback, "min_confidence": self.min_confidence}
        content = {"settings": settings | more | {"policy": self.policy}, "state": self.snapshot()}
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
            self._allocate(snapshot["channels"], layout.block(snapshot, self._fit))
            live.check(self._records)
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
        self._channels, self._incident = self._records["channels"], self._records["incident"][0]
        self.channels = tuple(map(str, channels))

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

    def _fit(self, state_records: records.Records) -> None:
        refit(state_records, self.policy, self._rule[0], self._sign)

    def _change(self, time: FloatArray) -> Alert | None:
        instant, clock, row = float(time[0]), float(time[1]), self.rows - 1
        when = time_value(instant, clock, self.timing or "rows")
        if not self._incident["firing"]:
            self._held, ended, self.alert = [], self.alert, None
            return ended and wording.ending(ended, self._view(), when, instant, clock, self._began)
        learned = 0.0
        if self.feedback is not None:
            from tsad.monitoring.dismissals import pattern_like

            self._held.append(np.stack([self._channels["observed"], self._channels["expected"]]))
            like = pattern_like(self.feedback, self.name, self.channels, np.array(self._held))
            if like is not None and not like.real:
                return None
            self._held, learned = [], self.feedback.log_odds(like)
        self._began = instant, row
        self.alert = wording.beginning(self._view(), when, clock, self.direction, learned)
        self._channels["leading"] = [name == self.alert["channels"][0] for name in self.channels]
        return dict(self.alert)

    def _view(self) -> wording.View:
        return wording.View(self.name, self.channels, self._records, self.policy)
