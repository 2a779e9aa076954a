"""The pretrained network as one more curve, which ``zero_shot`` and ``full`` share."""

from typing import Any

import numpy as np

from tsad.core.model import Evidence
from tsad.detectors.settings import setting
from tsad.ensembles.zero_shot.inputs import NetworkInputs
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.types import FloatArray

MEMBER = "zero_shot"
REASON = "A pretrained network mixes the other curves anew, row by row."


def weights_setting() -> Any:
    return setting(
        None, "A zero_shot checkpoint or model of your own, in place of the shipped network."
    )


def corrected_curves(
    evidence: Evidence, network: PretrainedNetwork, inputs: NetworkInputs
) -> dict[str, FloatArray]:
    """The core's curves, and the network's correction of their sum, on the scale of that sum."""
    scores = np.sinh(network(inputs(evidence)).clip(-20, 20), dtype=float)
    return evidence.curves | {MEMBER: np.where(evidence.counted, scores, np.minimum(scores, 0))}


def corrected_weights(weights: dict[str, float], share: float) -> dict[str, float]:
    """The core's weights, with a share given to the network's curve."""
    return {name: (1 - share) * weight for name, weight in weights.items()} | {MEMBER: share}
