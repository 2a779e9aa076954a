"""Thresholds for scores that level off, such as probabilities and ranks.

Their tail says nothing about how unusual the top is: it looks the same for clean and faulty data.
An unbounded companion score decides how many rows are flagged, and the bounded one which.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.combine.recipe import Blend, Recipe
from tsad.types import FloatArray


def matched_alarm(scores: FloatArray, flagged: int, ceiling: float) -> Alarm:
    """An alarm that flags the top ``flagged`` rows and their equals, but no typical row.

    With none to flag, the limit lies halfway from the highest score to the highest possible one.
    """
    typical, top = float(np.median(scores)), float(scores.max())
    if not flagged:
        return Alarm(typical, max(top, (top + ceiling) / 2))
    lowest_flagged = np.partition(scores, -flagged)[-flagged]
    return Alarm(typical, float(scores[scores < lowest_flagged].max(initial=typical)))


def blend_alarm(
    scores: FloatArray,
    members: Mapping[str, FloatArray],
    recipe: Recipe,
    rankings: Mapping[str, Sequence[str]],
    usual: Callable[[FloatArray], Alarm],
) -> Alarm:
    """The alarm for a recipe's scores. ``usual`` sets one for scores that do not level off."""
    if recipe.normalisation != "gaussian" and recipe.combination != "excess":
        return usual(scores)
    plain = replace(recipe, normalisation="zscore", combination="mean")
    companion = Blend.fit(members, plain, rankings)(members)
    flagged = np.count_nonzero(companion > usual(companion).limit)
    highest = dict.fromkeys(members, np.array([1e30]))
    saturated = Blend.fit(members, recipe, rankings)(highest)[0]
    return matched_alarm(scores, int(flagged), min(saturated, 2 * scores.max() + 1e-9))
