"""Why each curve counts as much as it does, in a sentence."""

import math
from collections.abc import Mapping

from tsad.core.curves import FAMILIES, Traits
from tsad.core.policy import WeightPolicy

_SEES = {
    "multiscale_knn": "It sees a stretch whose shape is unlike the rest.",
    "expected_value": "It sees rows that are surprisingly far from their expected values.",
    "spike": "It sees a spike or a step against the rows nearby.",
    "roughness": "It sees a stretch with more noise than usual, or less.",
    "surprise": "It is the strongest test, believed only as far as the expected values fit.",
    "stuck": "It sees a channel that holds one value far longer than it otherwise does.",
    "deviation": "It measures how large a departure looks in a plot.",
    "residual": "It measures each row's own departure, which also gives events their edges.",
    "jitter": "It measures how much the values jump about.",
    "range": "It measures how far the values leave their usual range.",
    "joint": "It sees rows that earlier rows and the other channels do not explain.",
    "relation": "It sees a channel that no longer follows the others, even along a curve.",
    "joint_distance": "It measures how far all channels lie from their forecast.",
    "joint_level": "It measures how far the channels' levels lie from their usual blend.",
    "joint_trained": "It measures how far all channels lie from the rows believed normal.",
}
_BECAUSE = {
    "shaped": "alike windows predict held-back rows better than expected values do",
    "many": "there are several channels",
    "short": "the series has few windows to compare",
    "known": "many of the rows are believed normal",
}
_NOTABLE = math.log(1.5)


def reasons(weights: Mapping[str, float], traits: Traits, policy: WeightPolicy) -> dict[str, str]:
    """What each curve sees, and the trait that moved its weight most, with the way it moved."""
    sentences = {}
    for name in weights.keys() & FAMILIES.keys():
        moves = {
            trait: policy.traits.get(f"{FAMILIES[name]} {trait}", 0.0) * getattr(traits, trait)
            for trait in _BECAUSE
        }
        total, sentences[name] = sum(moves.values()), _SEES[name]
        if abs(total) > _NOTABLE:
            because = _BECAUSE[max(moves, key=lambda trait: total * moves[trait])]
            way = "more" if total > 0 else "less"
            sentences[name] += f" It counts for {way} than usual, because {because}."
        elif FAMILIES[name] == "shapes":
            sentences[name] += " It has its usual weight, since it finds most kinds of fault."
    return sentences
