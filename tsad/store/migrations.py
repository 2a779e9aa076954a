"""What earlier formats stored, and what stands for it today.

A name that has changed is mapped to the new one, and is never reused. An algorithm that has been
replaced is taken from ``tsad.legacy``, together with its records.
"""

from collections.abc import Iterator
from typing import Any

from tsad.errors import InputError
from tsad.types import LEGACY, STORABLE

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

_VERSIONED_FORMAT = 3
"""Models and runs name the versions of their algorithms from this format on."""

_LEGACY_RECORDS = {
    *("ChannelModel", "Cycle", "Delineation", "NetworkInputs", "NoiseModel", "ResidualTest"),
    *("ScaleMixer", "ScoreCalibrator", "Season", "Spread", "Tail"),
}
"""Before that format, these names mean the records of ``tsad.legacy``."""

_ONLY_IN_VERSION_2 = {
    "auto": "expert_",
    "expected_value": "models_",
    "full": "expert_",
    "joint": "tails_",
    "multiscale_knn": "fitting_windows_",
    "roughness": "whole_windows_",
    "zero_shot": "expert_",
}
"""An attribute tells the version, since a file of format 2 may hold a model of version 1."""


def current_content(document: dict[str, Any]) -> Any:
    """The content of an archive's document, still encoded, with today's names for its records."""
    content = document["content"]
    if document["kind"] in ("model", "run") and document["format"] < _VERSIONED_FORMAT:
        for record in _nodes(content, "record"):
            name = RECORDS.get(record["name"], record["name"])
            record["name"] = LEGACY + name if name in _LEGACY_RECORDS else name
        move_event_rules(content)
    return content


def move_event_rules(content: Any) -> None:
    """Move each event rule of encoded content from its ``FitInfo`` to the thresholds beside it."""
    owners = [detector["state"] for detector in _nodes(content, "detector")]
    if not owners and isinstance(content, dict):  # A run holds no detector.
        owners = [dict(content["items"])]
    for owner in owners:
        insight = owner.get("insight_") or owner.get("insight")
        if insight and (rule := insight["fields"].pop("delineation", None)):
            # A run also keeps the thresholds that it had before re-ranking and learning.
            holders = [owner.get(name) for name in ("threshold_", "cutoff", "original", "learned")]
            for record in _nodes(holders, "record"):
                if record["name"] == "Threshold":
                    record["fields"]["rule"] = rule


def record_class(name: str) -> type:
    if name == f"{LEGACY}Delineation":  # Opening a run must not import every detector.
        import tsad.legacy.delineation
    elif name.startswith(LEGACY):
        import tsad.legacy.catalogue
    elif RECORDS.get(name, name) not in STORABLE:
        import tsad.core.decision  # noqa: F401
    return STORABLE[RECORDS.get(name, name)]


def algorithm_version(detector: Any) -> int:
    """A built-in method's ``version``, or else 1. A plug-in may use that name as it likes."""
    built_in = type(detector).__module__.startswith("tsad.")
    return getattr(detector, "version", 1) if built_in else 1


def stored_version(node: dict[str, Any]) -> int:
    """The version of an encoded detector's algorithm."""
    if "version" in node:
        return node["version"]
    return 2 if _ONLY_IN_VERSION_2.get(node["name"]) in node["state"] else 1


def in_version(detector: Any, version: int) -> Any:
    """An unfitted detector like this one, of the class that scores that version's models."""
    if version == algorithm_version(detector):
        return detector
    from tsad.legacy.catalogue import DETECTORS

    if (cls := DETECTORS.get((detector.name, version))) is None:
        raise InputError(f"There is no version {version!r} of the method {detector.name}.")
    legacy = cls()
    vars(legacy).update(detector.get_params())
    return legacy


def current_fields(owner: str, stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of a record, a run or a detector's state, as they are named today."""
    renamed = FIELDS.get(owner, {})
    fields = {renamed.get(name, name): value for name, value in stored.items()}
    if owner == "ScoreCalibrator" and fields.get("scale") == "edge":
        fields["scale"] = "bound"
    return fields


def _nodes(node: Any, kind: str) -> Iterator[dict[str, Any]]:
    """Every node of one kind in encoded content, at any depth."""
    if isinstance(node, dict) and node.get("$") == kind:
        yield node
    for child in node.values() if isinstance(node, dict) else node if type(node) is list else ():
        yield from _nodes(child, kind)
