"""The user's verdicts on stretches of working rows, and ``marks.json``, which keeps them."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from tsad.store.atomic import replacing
from tsad.types import BoolArray, Span


class Marks(dict[Span, bool]):
    """True for a real anomaly, and false for normal rows. No two marks overlap."""

    def __init__(
        self,
        verdicts: Mapping[Span, bool] | None = None,
        notes: Mapping[Span, str] | None = None,
        unflag: bool = True,
    ) -> None:
        super().__init__(verdicts or {})
        self.notes = {span: note for span, note in (notes or {}).items() if note and span in self}
        self.unflag = unflag
        """Whether dismissed rows lose their flags. In a folder of format 1 they kept them."""

    def with_mark(self, span: Span, real: bool | None, note: str = "") -> "Marks":
        """These marks and one more. ``None`` clears the rows.

        A mark inside one of the same verdict moves its edges, and one that overlaps it extends
        it. Marks of the other verdict give up the rows.
        """
        start, stop = span
        verdicts, notes, inherited = {}, {}, []
        for (a, b), verdict in self.items():
            text = self.notes.get((a, b), "")
            if verdict is real and a < span[1] and b > span[0]:
                inherited.append(text)
                if not a <= span[0] < span[1] <= b:
                    start, stop = min(start, a), max(stop, b)
                continue
            for rest in ((a, min(b, span[0])), (max(a, span[1]), b)):
                if rest[0] < rest[1]:
                    verdicts[rest], notes[rest] = verdict, text
        if real is not None:
            verdicts[start, stop] = real
            notes[start, stop] = note or "; ".join(filter(None, dict.fromkeys(inherited)))
        return Marks(verdicts, notes)

    def covering(self, span: Span) -> Span | None:
        """The mark that holds every row of a span."""
        return next(((a, b) for a, b in self if a <= span[0] and span[1] <= b), None)

    def mask(self, real: bool, rows: int) -> BoolArray:
        """The working rows that have this verdict."""
        marked = np.zeros(rows, dtype=bool)
        for (start, stop), verdict in self.items():
            marked[start:stop] = verdict is real
        return marked


def save_marks(marks: Marks, path: Path) -> None:
    """Write ``marks.json``, or remove it if there are no marks."""
    if not marks:
        path.unlink(missing_ok=True)
        return
    listed = [
        {"start": a, "stop": b, "real": real, "note": marks.notes.get((a, b), "")}
        | {"unflag": marks.unflag}
        for (a, b), real in marks.items()
    ]
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(listed, indent=2) + "\n", encoding="utf-8")


def load_marks(path: Path) -> Marks:
    """Read ``marks.json`` of any version, if it is there.

    Damage raises ``ValueError``, ``TypeError`` or ``LookupError``.
    """
    listed = json.loads(path.read_bytes()) if path.is_file() else []
    spans = [(int(mark["start"]), int(mark["stop"])) for mark in listed]
    if not all(0 <= start < stop for start, stop in spans):
        raise ValueError("A mark has no rows.")
    return Marks(
        {span: bool(mark["real"]) for span, mark in zip(spans, listed, strict=True)},
        {span: str(mark.get("note", "")) for span, mark in zip(spans, listed, strict=True)},
        all(mark.get("unflag") for mark in listed),
    )
