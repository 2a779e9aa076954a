"""Thresholds for ensembles of normalised members, even where the joined score levels off.

The tail of a probability or a rank looks the same for clean and faulty data. So the members' mean
z-score decides how many rows are flagged, and the joined score decides which.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.combine.recipe import Blend, Recipe
from tsad.types import FloatArray

_QUARTILE_RANGES = 4.5
_SHARE_OF_STRONGEST = 0.4


def consensus_alarm(mean_z: FloatArray) -> Alarm:
    """For the mean z-score of several members, on rows of which up to a quarter are anomalous.

    Averaging thins the tail, so the limit can lie closer to the bulk than for a single detector.
    """
    lower, typical, upper = np.quantile(mean_z, [0.25, 0.5, 0.75])
    rise = max(_QUARTILE_RANGES * (upper - lower), _SHARE_OF_STRONGEST * (mean_z.max() - typical))
    return Alarm(float(typical), min(float(typical + rise) + 1e-6, Alarm.from_mixed(mean_z).limit))


def matched_alarm(scores: FloatArray, companion: FloatArray, limit: float, ceiling: float) -> Alarm:
    """Flags as many rows as ``companion`` has above ``limit``, and their equals.

    With none to flag, the limit lies halfway from the highest score to ``ceiling``.
    """
    typical, top = float(np.median(scores)), float(scores.max())
    if not (flagged := np.count_nonzero(companion > limit)):
        return Alarm(typical, max(top, (top + ceiling) / 2))
    lowest_flagged = np.partition(scores, -flagged)[-flagged]
    return Alarm(typical, float(scores[scores < lowest_flagged].max(initial=typical)))


def blend_alarm(
    scores: FloatArray,
    members: Mapping[str, FloatArray],
    recipe: Recipe,
    rankings: Mapping[str, Sequence[str]],
    usual: Callable[[FloatArray], Alarm],
    mixed: bool,
) -> Alarm:
    """The alarm for a recipe's scores. ``usual`` sets one for a single detector's.

    ``mixed`` says that no rows are known to be normal.
    """
    if recipe.normalisation in ("none", "minmax") and recipe.combination != "excess":
        return usual(scores)
    several = len(recipe.choose(list(members), rankings)) > 1
    choose = consensus_alarm if mixed and several else usual
    plain = replace(recipe, normalisation="zscore", combination="mean")
    if plain == recipe:
        return choose(scores)
    companion = Blend.fit(members, plain, rankings)(members)
    saturated = Blend.fit(members, recipe, rankings)(dict.fromkeys(members, np.array([1e30])))[0]
    ceiling = min(saturated, 2 * scores.max() + 1e-9)
    return matched_alarm(scores, companion, choose(companion).limit, ceiling)
