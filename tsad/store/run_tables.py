"""The files of a run folder that people and other programs read: two tables and a summary."""

import json
import math
from dataclasses import asdict, is_dataclass
from typing import Any, TextIO

import numpy as np

from tsad import __version__
from tsad.data.timeaxis import TimeAxis
from tsad.io.writing import csv_line, csv_rows
from tsad.store.run import Run

RUN_FORMAT = 3

_CHUNK = 1 << 17
_SUMMARISED_EVENTS = 5


def write_scores(run: Run, to: TextIO) -> None:
    _write_rows(run.recording.time, {"score": run.scores, "is_anomaly": run.flags}, to)


def write_labels(run: Run, to: TextIO) -> None:
    """The user's verdicts, one row per input row: marked as real, and marked at all."""
    real, reviewed = run.marks
    _write_rows(run.recording.time, {"is_anomaly": real, "reviewed": reviewed}, to)


def write_events(run: Run, to: TextIO) -> None:
    columns = run.event_columns()
    to.write(csv_line(columns) + csv_rows(columns.values()))


def write_summary(run: Run, to: TextIO) -> None:
    recording, insight = run.recording, run.insight
    summary = {
        "format": RUN_FORMAT,
        "tsad": __version__,
        "input": {"name": recording.name, "rows": len(recording), "channels": recording.channels},
        "method": run.method,
        "settings": run.settings,
        "train_rows": run.train_rows,
        "sensitivity": run.sensitivity,
        "threshold": "dynamic" if run.dynamic else run.threshold,
        "events": len(run.active),
        "dismissed": len(run.found) - len(run.active),
        "flagged_rows": run.flags.sum(),
        "inferred": recording.inferred | insight.inferred,
        "repairs": recording.repairs,
        "gaps": [{"start_row": start, "end_row": stop - 1} for start, stop in recording.gaps],
        "notes": insight.notes,
        "recipe": insight.aggregation,
        "reranked": run.original is not None,
        "learned": run.changes,
        "members": member_table(run),
        "rankings": insight.rankings,
        "failures": insight.failures,
        "measures": run.measures,
        "seconds": insight.seconds,
        "min_confidence": run.min_confidence,
        "below_min_confidence": len(run.unfiltered) - len(run.found),
        "strongest_events": [
            {"start_row": e.start_row, "end_row": e.end_row}
            | {"confidence": e.confidence, "impact": e.departure.impact}
            for e in run.active[:_SUMMARISED_EVENTS]
        ],
    }
    to.write(json.dumps(plain(summary), indent=2, ensure_ascii=False) + "\n")


def member_table(run: Run) -> dict[str, dict[str, Any]]:
    """Each member's rank, whether it counts, and what the detector says about it; best first."""
    insight, aggregation = run.insight, run.insight.aggregation
    names = list(dict.fromkeys([*run.scoring.members, *insight.members]))
    ranked = insight.rankings.get((aggregation and aggregation.ranking) or "", [])
    if aggregation is not None and not ranked:
        ranked = sorted(run.scoring.members, key=lambda name: -aggregation.weights.get(name, 1.0))
    used = (
        names
        if aggregation is None
        else aggregation.choose(list(run.scoring.members), insight.rankings)
    )
    return {
        name: {"rank": place}
        | ({} if aggregation is None else {"used": name in used})
        | insight.members.get(name, {})
        | (
            {"weight": round(aggregation.weights.get(name, 1.0), 4)}
            if aggregation and aggregation.weights and name in run.scoring.members
            else {}
        )
        for place, name in enumerate(dict.fromkeys([*ranked, *names]), 1)
    }


def plain(value: Any) -> Any:
    """Any value as strict JSON. A detector given as a setting becomes its name and settings."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if hasattr(value, "settings") and hasattr(value, "name"):
        value = {"method": value.name, "settings": value.settings}
    elif is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else type(value).__name__


def _write_rows(time: TimeAxis, columns: dict[str, np.ndarray], to: TextIO) -> None:
    to.write(csv_line(["time", *columns]))
    for start in range(0, len(time.values), _CHUNK):
        rows = slice(start, start + _CHUNK)
        to.write(csv_rows([time.text(rows), *(column[rows] for column in columns.values())]))
