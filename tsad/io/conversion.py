"""A recording in other units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsad.data.recording import Recording
from tsad.io.parsing.units import conversion_factor


def in_units(recording: Recording, wanted: Sequence[str]) -> Recording:
    """Convert each channel whose unit is another multiple of the one wanted, and say so."""
    units, factors, notes = dict(recording.inferred.get("units", {})), np.ones(len(wanted)), []
    for at, (name, unit) in enumerate(zip(recording.channels, wanted, strict=True)):
        if unit and (factor := conversion_factor(units.get(name, ""), unit) or 1.0) != 1:
            notes.append(f"Converted {name} from {units[name]} to {unit}, as the model has it.")
            factors[at], units[name] = factor, unit
    if not notes:
        return recording
    return replace(
        recording,
        values=recording.values * factors,
        inferred=recording.inferred | {"units": units},
        repairs=(*recording.repairs, *notes),
    )
