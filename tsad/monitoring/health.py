"""Whether ``tsad watch`` can see and be heard. Blindness that lasts is an alert of its own."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from tsad.data.read_log import count
from tsad.monitoring import alerts
from tsad.monitoring.alerts import Alert
from tsad.monitoring.rows import time_value

log = logging.getLogger("tsad")

BLIND_SECONDS = 30.0
SOURCE, ROWS = "source", "rows"
"""The parts that can fail, beside each destination: all of the input, and some of it."""

_TOLD_A_MINUTE = 20
_QUIET_FACTOR = 4
"""A source that is down or idle is often only restarting or slow, so it is given longer."""
_FORGOTTEN_FACTOR = 20
_FEWEST_ROWS, _MANY_ROWS = 3, 200
_FEWEST_LOST, _LEAST_SHARE = 10, 0.01


class Problems:
    """Counts the rows that could not be used, and tells of only so many in a minute."""

    def __init__(self) -> None:
        self.counts = Counter(late=0, malformed=0, over_limit=0, lost=0, ignored_column=0)
        self.reports = Counter(self.counts)
        """A loss of unknown size shows only here."""
        self.latest = self.source_fault = ""
        self._told: Counter[str] = Counter()
        self._since = time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, reason: str, sentence: str, rows: int) -> None:
        with self._lock:
            if time.monotonic() > self._since + 60:
                self._told, self._since = Counter(), time.monotonic()
            self.counts[reason] += rows
            self.reports[reason] += 1
            repeated, self.latest = sentence == self.latest, sentence
            self._told[reason] += not repeated
            told = self._told[reason]
        if told <= _TOLD_A_MINUTE and not repeated:
            level = logging.ERROR if reason in ("lost", "ignored_column") else logging.WARNING
            more = " More like this are only counted." * (told == _TOLD_A_MINUTE)
            log.log(level, "%s%s", sentence, more)

    def of_source(self, fault: str) -> None:
        """What is wrong with a source's answers, without a full stop; empty if nothing is."""
        if fault and not self.source_fault:
            log.error("%s.", fault)
        self.source_fault = fault

    def rows(self) -> int:
        """All that were lost. A row that only lacks an ignored column is not."""
        with self._lock:
            return self.counts.total() - self.counts["ignored_column"]

    def summary(self) -> str:
        parts = (f"{n:,} {reason.replace('_', ' ')}" for reason, n in self.counts.items() if n)
        return ", ".join(parts)


@dataclass
class _Losses:
    """A stretch of time in which rows kept being lost."""

    first: float
    last: float
    lost: int = 0
    malformed: int = 0
    empty: int = 0
    used: int = 0
    longest_pause: float = 0.0

    @property
    def rows(self) -> int:
        """A row without a number may have been reported as lost too."""
        return max(self.lost, self.empty)

    def add(self, now: float, lost: int, malformed: int = 0) -> None:
        self.longest_pause = max(self.longest_pause, now - self.last)
        self.last, self.lost, self.malformed = now, self.lost + lost, self.malformed + malformed


class Health:
    """Turns faults that have lasted ``patience`` seconds into alerts, and resolves them."""

    def __init__(
        self,
        problems: Problems,
        patience: float = BLIND_SECONDS,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.problems, self.patience, self._clock = problems, patience, clock
        self.firing: dict[str, Alert] = {}
        self.blind = False
        """Whether the source gives no usable rows, even if that has not lasted yet."""
        self.used = 0
        self._lost = self._malformed = self._pending = 0
        self._unusable: _Losses | None = None
        self._losses: _Losses | None = None
        self._since: dict[tuple[str, str], float] = {}
        self._used_when_raised = 0
        self._silent = self._ended = False

    def snapshot(self) -> dict[str, Any]:
        stretches = {"unusable": self._unusable, "losses": self._losses}
        return {"firing": self.firing} | {k: v and vars(v) for k, v in stretches.items()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.firing = dict(saved["firing"])
        self._unusable, self._losses = (
            saved[name] and _Losses(**saved[name]) for name in ("unusable", "losses")
        )

    def begin(self) -> None:
        """What was lost before the source is read, as in a history, says nothing of it."""
        self._lost, self._malformed = self.problems.rows(), self.problems.counts["malformed"]

    def end(self) -> None:
        """The source has ended, so nothing will mend its last rows."""
        self._ended = True
        if self._unusable and not self._unusable_fault(self._clock()):
            rows = self._unusable.rows
            if rows >= _FEWEST_ROWS or not self.used:
                log.warning("The source's last %s could not be used.", count(rows, "row"))

    def count(self, used: int, empty: int = 0) -> None:
        """After each batch: the rows that were scored, and those that held no number."""
        now, lost = self._clock(), self.problems.rows() - self._lost
        malformed = self.problems.counts["malformed"] - self._malformed
        self._lost, self._malformed = self._lost + lost, self._malformed + malformed
        self.used += used
        if not used:
            if lost or empty:
                self._unusable = self._unusable or _Losses(now, now)
                self._unusable.add(now, lost, malformed)
                self._unusable.empty += empty
                self._pending += lost
            return
        lost, self._pending, self._unusable = lost + self._pending, 0, None
        if lost and SOURCE not in self.firing:
            self._losses = self._losses or _Losses(now, now)
            self._losses.add(now, lost)
        if self._losses:
            self._losses.used += used

    def check(
        self, up: bool, watched: int, silent: bool, undelivered: Mapping[str, str]
    ) -> list[Alert]:
        """The alerts to raise or resolve now.

        ``watched`` is the number of series, ``silent`` whether all have stopped, and
        ``undelivered`` gives what is wrong with each destination that fails.
        """
        now = self._clock()
        fault, long = self.problems.source_fault, _QUIET_FACTOR * self.patience
        present = {(name, "fails"): (text, self.patience) for name, text in undelivered.items()}
        if fault:
            present[SOURCE, "fails"] = fault, self.patience
        if not up:
            present[SOURCE, "down"] = "the source does not answer", long
        elif not watched:
            present[SOURCE, "idle"] = "the source has given no usable row", long
        self._since = {key: self._since.get(key, now) for key in present}
        faults = {ROWS: self._rows_fault(now), SOURCE: self._unusable_fault(now)}
        for key, (text, seconds) in present.items():
            if now - self._since[key] >= seconds:
                faults[key[0]] = faults.get(key[0]) or text
        if silent and not self._silent:  # Each series has an alert of its own.
            log.error("No series is reporting: the source gives no usable rows.")
        self._silent = silent
        raised = []
        for part, text in faults.items():
            if text and part not in self.firing:
                raised.append(self._raise(part, text, now))
        failing = {part for part, _ in present} | {part for part in faults if faults[part]}
        if self.used == self._used_when_raised:
            failing.add(SOURCE)
        raised += [self._resolve(part, now) for part in list(self.firing) if part not in failing]
        unusable = self._unusable is not None and self._unusable.rows >= _FEWEST_ROWS
        self.blind = bool(fault) or silent or unusable or SOURCE in self.firing
        return raised

    def _unusable_fault(self, now: float) -> str:
        """Late rows must keep coming, since a restart may send many again at once."""
        if (bad := self._unusable) is None or bad.rows < _FEWEST_ROWS:
            return ""
        many = bad.malformed >= _MANY_ROWS
        lasted = (now if many else bad.last) - bad.first >= self.patience
        if lasted or (many and self._ended):
            return f"the source's last {count(bad.rows, 'row')} could not be used"
        return ""

    def _rows_fault(self, now: float) -> str:
        if (losses := self._losses) is None:
            return ""
        calm = _FORGOTTEN_FACTOR * self.patience
        if ROWS in self.firing:
            calm = min(max(self.patience, 3 * losses.longest_pause), calm)
        if now > losses.last + calm:
            self._losses = None
            return ""
        many = losses.lost >= max(_FEWEST_LOST, _LEAST_SHARE * losses.used)
        if ROWS in self.firing or (many and losses.last - losses.first >= self.patience):
            return f"{losses.lost:,} could not be used so far"
        return ""

    def _raise(self, part: str, fault: str, now: float) -> Alert:
        if part == SOURCE:
            self._used_when_raised = self.used
        effects = {SOURCE: "is blind", ROWS: "keeps losing rows"}
        message = f"tsad watch {effects.get(part, 'cannot deliver alerts')}: {fault}"
        log.error("%s.", message)
        self.firing[part] = alerts.firing(
            f"tsad:{part}", _stamp(now), self.used, 0.0, "blind", channels=[part], message=message
        )
        return self.firing[part]

    def _resolve(self, part: str, now: float) -> Alert:
        endings = {SOURCE: "the source gives usable rows again", ROWS: "no more rows are lost"}
        message = endings.get(part, f"{part} no longer fails")
        log.warning("%s.", message.capitalize())
        return alerts.resolved(self.firing.pop(part), _stamp(now), self.used, message)


def _stamp(now: float) -> object:
    return time_value(round(now, 3), round(now, 3), "zoned")
