"""Alerts: plain dictionaries that JSON can hold."""

import hashlib
import json
import math
from typing import Any

from tsad.events.confidence import DOUBTFUL
from tsad.events.sentences import describe

Alert = dict[str, Any]


def firing(series: str, time: Any, row: int, score: float, kind: str, **details: Any) -> Alert:
    """Its ``id`` follows from what happened when, so a replay gives the same one.

    Without a ``confidence``, it is a plain fact, such as a silence.
    """
    name = _digest(series, time, kind == "silence")
    return {
        "status": "firing",
        "series": series,
        "time": time,
        "row": row,
        "score": round(score, 3),
        "kind": kind,
        "channels": details["channels"],
        "direction": details.get("direction", ""),
        "observed": number(details.get("observed", math.nan)),
        "expected": number(details.get("expected", math.nan)),
        "message": details["message"],
        "id": name,
        "incident": name,
        "confidence": round(details.get("confidence", 1.0), 3),
    }


def resolved(alert: Alert, time: Any, row: int, message: str, **changes: float) -> Alert:
    """The end of a firing alert, whose ``id`` it names as its ``incident``."""
    ending = {"status": "resolved", "time": time, "row": row, "message": message, "score": 0.0}
    numbers = {name: number(value) for name, value in changes.items()}
    return alert | ending | numbers | {"id": _digest(alert["id"], "resolved")}


def readable(alert: Alert) -> str:
    series = f"{alert['series']}: " if alert["series"] not in ("", *alert["channels"]) else ""
    confidence = alert.get("confidence", 1.0) if alert["status"] == "firing" else 1.0
    doubt = (
        ""
        if confidence == 1
        else f"  ({confidence:.0%} sure{', doubtful' * (confidence < DOUBTFUL)})"
    )
    return f"{alert['time']}  {alert['status'].upper():8}  {series}{alert['message']}{doubt}"


def number(value: float) -> float | None:
    return float(f"{value:.12g}") if math.isfinite(value) else None


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


def duration(seconds: float) -> str:
    return describe("", math.nan, math.nan, duration=seconds).rpartition(", for ")[2]
