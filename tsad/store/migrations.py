"""The names that earlier formats stored, and today's for them. A retired name is never reused."""

from typing import Any

RECORDS = {
    "Alarm": "Threshold",
    "Blend": "Aggregator",
    "Insight": "FitInfo",
    "Reading": "ScoreCalibrator",
    "Recipe": "AggregationConfig",
    "Scoring": "Scores",
    "SelectiveBlend": "SelectiveAggregator",
}

FIELDS = {
    "Detector": {
        "alarm_": "threshold_",
        "blend_": "aggregator_",
        "edges_": "tail_bounds_",
        "readings_": "calibrators_",
    },
    "FitInfo": {"recipe": "aggregation"},
    "Original": {"alarm": "cutoff", "recipe": "aggregation"},
    "Recording": {"bridged": "imputed"},
    "Run": {"alarm": "cutoff", "verdicts": "feedback"},
    "Threshold": {"skirt": "peak_radius", "summit": "peak_share"},
}


def current_fields(owner: str, stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of a record, a run or a detector's state, as they are named today."""
    renamed = FIELDS.get(owner, {})
    fields = {renamed.get(name, name): value for name, value in stored.items()}
    if owner == "ScoreCalibrator" and fields.get("scale") == "edge":
        fields["scale"] = "bound"
    return fields
