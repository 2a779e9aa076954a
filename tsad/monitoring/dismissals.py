"""Holding back alerts that are like an event which the user has dismissed."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data import names
from tsad.errors import InputError
from tsad.events.feedback import Feedback, Pattern
from tsad.events.signature import Residuals
from tsad.types import FloatArray

LONGEST = 1000
"""An incident of more rows is raised whatever it is like."""


def read_feedback(source: Any) -> Feedback:
    """What was learned from marks: of a result or its run folder, or of a model or its file."""
    if isinstance(source, str | PathLike):
        from tsad.detectors.loading import load
        from tsad.store.run_folder import read_run

        source = read_run(source) if Path(source).is_dir() else load(source)
    if hasattr(source, "learned"):
        from tsad.runs.learning import learn

        source = getattr(learn(source).learned, "feedback", None)
    found = getattr(source, "feedback_", source)
    if not isinstance(found, Feedback):
        raise InputError("The feedback must be a run with marked events, or a model made from one.")
    return found


def pattern_like(
    feedback: Feedback, series: str, channels: Sequence[str], incident: FloatArray
) -> Pattern | None:
    """The marked stretch that an incident, ``(rows, observed and expected, channels)``, is like."""
    places = [names.match(name, channels) for name in feedback.channels]
    if len(channels) == 1 and not any(at is not None for at in places):
        places = [0 if len(places) == 1 or name == series else None for name in feedback.channels]
    if all(at is None for at in places):
        logging.getLogger("tsad").warning("The feedback is about other channels, and is not used.")
        return None
    if len(incident) > LONGEST or len(set(places) - {None}) < len(channels):
        return None
    residual = np.zeros((len(incident) + 2, len(places)))
    for column, at in enumerate(places):
        if at is not None:
            residual[1:-1, column] = np.nan_to_num(incident[:, 0, at] - incident[:, 1, at])
    residuals = Residuals(residual, np.zeros_like(residual), feedback.spread)
    return feedback.nearest(residuals.signature((1, len(incident) + 1)), ongoing=True)
