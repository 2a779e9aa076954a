"""Delimited text or JSON lines that arrive bit by bit, read by the rules that hold for a file.

``tsad watch`` and ``tsad stream`` both read through ``RowParser``. It differs from the reader of
files where rows that have yet to come would be needed, and in skipping what that would refuse.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from tsad.data import names
from tsad.data.read_log import ReadLog, count, listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.layout import HEAD_ROWS
from tsad.io.incremental_columns import ColumnReader, Known, Report, RowBatch
from tsad.io.incremental_json import JsonLayout, is_json, objects_at_hand
from tsad.io.incremental_text import TextLayout, rows_at_hand
from tsad.io.line_splitting import LineSplitter, looks_cut_short
from tsad.io.options import ReadOptions
from tsad.io.parsing.units import conversion_factor
from tsad.io.table import Table

__all__ = ["Report", "RowBatch", "RowParser", "RowReader"]

_ROWS_TO_JUDGE = 50
_MOST_LINES = 1 << 14
_RECENT_LINES = 30


class RowParser:
    """Turns chunks of bytes into rows, whose channels have names.

    Up to ``patience`` rows are held back to tell the layout. Columns named as ``expected`` are
    surely channels. A first layout that cannot be read raises ``InputError``; after that, all that
    is lost goes to ``report``.
    """

    def __init__(
        self,
        options: ReadOptions,
        report: Report,
        expected: Sequence[str] = (),
        patience: int = _ROWS_TO_JUDGE,
    ) -> None:
        self.options, self.report, self.expected = options, report, expected
        self._patience = min(patience, _ROWS_TO_JUDGE)
        self._log, self._told = ReadLog(), 0
        self._layout: TextLayout | JsonLayout | None = None
        self._readers: dict[str, ColumnReader] = {}
        self.has_rows = False
        self.begin_file()

    def begin_file(self) -> None:
        """The next bytes start a file, which may have a header of its own or go on without one."""
        self._splitter = LineSplitter(self.options.encoding, self._too_long)
        self._held: list[str] = []
        self._recent: list[str] = []
        self.line = 0
        """How many lines of the file are done with."""
        self._judging = True

    @property
    def pending(self) -> int:
        """The bytes after the last line end."""
        return self._splitter.pending

    @property
    def holds_lines(self) -> bool:
        """Whether whole lines wait for more to come."""
        return bool(self._held)

    @property
    def is_json(self) -> bool:
        return isinstance(self._layout, JsonLayout)

    def feed(self, chunk: bytes, hurry: bool = False) -> list[RowBatch]:
        """The rows that this completes. With ``hurry``, the layout is told from fewer rows."""
        return self._parse(self._splitter.feed(chunk), hurry, last=False)

    def end_file(self) -> list[RowBatch]:
        """The rows that were waiting. A last line that seems cut short stays ``pending``."""
        lines, rest = self._splitter.finish()
        earlier = [line for line in (self._recent + lines)[-_RECENT_LINES:] if line.strip()]
        cut = bool(rest.strip()) and looks_cut_short(rest, earlier)
        batches = self._parse([*lines, rest] if rest and not cut else lines, hurry=True, last=True)
        if self._readers and not any(one.known.channels for one in self._readers.values()):
            header = next(iter(self._readers.values())).known.header
            raise InputError(f"No column holds values to examine among {listing(header)}.")
        if cut:
            fault = "it has no line end, and seems to be half written"
            self.report("malformed", f"Skipped line {self.line + 1}, {quote(rest)}: {fault}.", 1)
        elif rest:
            self._splitter.forget_rest(and_what_follows=True)
            self.line -= 1
        return batches

    def end_lines(self) -> list[RowBatch]:
        """The rows of the whole lines that were waiting. The bytes after them may be fed again."""
        self._splitter.forget_rest(and_what_follows=False)
        return self._parse([], hurry=True, last=True)

    def notes(self) -> list[str]:
        """What has been guessed or passed over since the last call, apart from reported lines."""
        for sentence in self._splitter.log.repairs:
            self._log.say(sentence)
        told, self._told = self._told, len(self._log.repairs)
        return self._log.repairs[told:]

    def state(self) -> dict[str, Any]:
        """All that the rows so far have settled, as JSON values."""
        return {
            "json" if self.is_json else "text": self._layout and asdict(self._layout),
            "known": {way: asdict(reader.known) for way, reader in self._readers.items()},
            "file": {
                "line": self.line,
                "judging": self._judging,
                "encoding": self._splitter.encoding,
                "dropping": self._splitter.dropping,
            },
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a ``state``, in the same file unless ``begin_file`` follows."""
        state, file = deepcopy(state), state["file"]
        if state.get("json") or state.get("text"):
            kind = "json" if "json" in state else "text"
            self._layout = (JsonLayout if kind == "json" else TextLayout)(**state[kind])
        self._readers = {way: self._reader(Known(**k)) for way, k in state["known"].items()}
        self.line, self._judging = file["line"], file["judging"]
        self._splitter.encoding, self._splitter.dropping = file["encoding"], file["dropping"]

    def _parse(self, lines: list[str], hurry: bool, last: bool) -> list[RowBatch]:
        self._held += lines
        self._recent = (self._recent + lines[-_RECENT_LINES:])[-_RECENT_LINES:]
        if self._layout is None and hurry and not last:
            with suppress(InputError):  # Rows that have yet to come may clear it up.
                trial = RowParser(self.options, lambda *_: None, self.expected, self._patience)
                trial._held, trial.line = list(self._held), self.line
                trial._read_held(hurry, last)
                return self._read_held(hurry, last)
            hurry = False
        return self._read_held(hurry, last)

    def _read_held(self, hurry: bool, last: bool) -> list[RowBatch]:
        batches: list[RowBatch] = []
        while self._held:
            line = self.line
            if self._judging and not self._judge(hurry, last):
                if line == self.line:
                    break
                continue
            layout, lines, first = self._layout, self._held[:_MOST_LINES], self.line + 1
            if isinstance(layout, TextLayout):
                final = last or len(lines) < len(self._held)
                table, used, self._judging = layout.table(lines, first, self.report, final)
                batches += self._rows("", None, table)
            else:
                used = len(lines)
                for way, time, table in layout.tables(lines, first, self.report) if layout else ():
                    batches += self._rows(way, time, table)
            self._pass(used)
            if not used and not self._judging:
                break
        return batches

    def _pass(self, lines: int) -> None:
        self.line += min(lines, len(self._held))
        del self._held[:lines]

    def _judge(self, hurry: bool, last: bool) -> bool:
        """Tell the layout of the lines that are held, if they are enough."""
        old, opening = self._layout, next((line for line in self._held if line.strip()), "")
        if old and opening and not self.line and old.goes_on_with(opening):
            self._judging = False
            return True
        skipped = self.options.skip_lines or 0
        self._pass(max(skipped - self.line, 0))
        head, among_rows = self._held[:_MOST_LINES], self.line > skipped and old is not None
        if not any(map(str.strip, head)):
            self._pass(len(head) * last)
            return False
        filled = sum(line[:1] not in ("", "#") for line in head)
        if filled < self._patience and not (hurry or last or len(head) == _MOST_LINES):
            return False
        as_json = is_json(head[:HEAD_ROWS])
        rows = objects_at_hand(head[:HEAD_ROWS]) if as_json else rows_at_hand(head)
        if as_json and len(head) > HEAD_ROWS:
            if not rows:
                about = f"{HEAD_ROWS} lines from line {self.line + 1}"
                self.report("malformed", f"Skipped {about}: they hold no number.", HEAD_ROWS)
                self._pass(HEAD_ROWS)
                return False
            rows = HEAD_ROWS
        needed = min(self._patience, 1 if as_json or old else 2) if hurry else self._patience
        if rows < needed and not last and len(head) < _MOST_LINES:
            return False
        if not rows and old:  # A file that is only a header.
            self._pass(len(head))
            return False
        try:
            self._take_layout(head, as_json, among_rows)
        except InputError as error:
            if old is None:
                raise
            self.report("malformed", f"Skipped line {self.line + 1}, {quote(opening)}: {error}", 1)
            self._pass(head.index(opening) + 1)
        self._judging = False
        return True

    def _take_layout(self, head: list[str], as_json: bool, among_rows: bool) -> None:
        old = self._layout
        if as_json:
            if not isinstance(old, JsonLayout):
                self._layout = JsonLayout.find(head[:HEAD_ROWS], self.options)
            return
        if head[0].strip() in ("[", "{") and len(head) > 1 and head[1].lstrip()[:1] in ('"', "{"):
            raise InputError("JSON that arrives bit by bit needs one whole object on each line.")
        layout, start, log = TextLayout.find(head, self.options)
        if among_rows and not (layout.header and layout.header[0] and layout.goes_on_with(head[0])):
            raise InputError("it is neither a row nor the header of the rows below it.")
        headless = layout.header is None and isinstance(old, TextLayout)
        if not (headless and getattr(old, "width", 0) == layout.width):
            self._layout = layout
        for sentence in log.repairs:
            self._log.say(sentence)
        self._pass(start)

    def _rows(self, way: str, time: list[str] | None, table: Table) -> list[RowBatch]:
        if not len(table):
            return []
        if way not in self._readers:
            self._readers[way] = self._reader(Known(time=time))
        reader = self._readers[way]
        reader.lenient = self.is_json or bool(reader.known.header)
        try:
            batch = reader.read(table)
        except InputError as error:
            if not self.has_rows:
                raise
            rows = count(len(table), "row")
            self.report("malformed", f"Skipped {rows} from {table.place(0)}: {error}", len(table))
            return []
        self.has_rows = True
        return [batch] if len(batch.values) else []

    def _reader(self, known: Known) -> ColumnReader:
        return ColumnReader(self.options, self.report, self._log, self.expected, known)

    def _too_long(self) -> None:
        limit = f"the limit of {limits.LONGEST_LINE >> 20} MB"
        self.report("malformed", f"Skipped a line longer than {limit}.", 1)


@dataclass
class RowReader:
    """Turns chunks of bytes into rows for a model, and reports each line that is malformed."""

    channels: Sequence[str]
    named: bool
    options: ReadOptions
    report: Callable[[str], object]
    patience: int = _ROWS_TO_JUDGE
    """How many rows may be held back to tell the layout."""
    units: Sequence[str] = ()
    """Those of the model's channels, into which values are converted."""

    def __post_init__(self) -> None:
        self.repairs: list[str] = []
        """What has been guessed or passed over, apart from malformed lines."""
        self._absent: list[str] | None = None
        self._order: tuple[str, ...] = ()

    def read(self, chunks: Iterable[bytes]) -> Iterator[RowBatch]:
        """Batches whose channels are the model's, in its order and its units."""
        parser = RowParser(
            self.options, lambda _, text, __: self.report(text), self.channels, self.patience
        )
        for chunk in chunks:
            yield from self._for_model(parser, parser.feed(chunk))
        yield from self._for_model(parser, parser.end_file())

    def _for_model(self, parser: RowParser, batches: list[RowBatch]) -> Iterator[RowBatch]:
        self.repairs += parser.notes()
        for batch in batches:
            values = np.full((len(batch.values), len(self.channels)), np.nan)
            for own, theirs in enumerate(self._places(batch, parser.is_json)):
                if theirs is not None:
                    values[:, own] = batch.values[:, theirs] * self._factor(
                        own, batch.units[theirs]
                    )
            yield replace(batch, values=values, channels=tuple(self.channels))

    def _places(self, batch: RowBatch, may_begin_later: bool) -> list[int | None]:
        """Where the model's channels stand. One that goes later is missing from then on."""
        wanted, first = self.channels, self._absent is None
        places: list[int | None]
        if self.named and batch.named:
            places = [names.match(name, batch.channels) for name in wanted]
            if first and (not may_begin_later or places.count(None) == len(places)):
                names.match_channels(wanted, batch.channels)
        elif first and len(batch.channels) != len(wanted):
            raise InputError(
                f"The model was fitted on {len(wanted)} channels, "
                f"but the data has {len(batch.channels)}."
            )
        else:
            self._order = batch.channels if first else self._order
            places = [names.match(name, batch.channels) for name in self._order]
        absent = [name for name, place in zip(wanted, places, strict=True) if place is None]
        if absent and absent != self._absent:
            self.report(
                f"Took {listing(absent)} as missing: the data has {listing(batch.channels)}."
            )
        self._absent = absent
        return places

    def _factor(self, channel: int, given: str) -> float:
        wanted = self.units[channel] if self.units else ""
        factor = (wanted and conversion_factor(given, wanted)) or 1.0
        note = f"Converted {self.channels[channel]} from {given} to {wanted}, as the model has it."
        if factor != 1 and note not in self.repairs:
            self.repairs.append(note)
        return factor
