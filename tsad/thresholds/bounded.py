"""Thresholds for ensembles of normalised members, even where the joined score levels off.

The tail of a probability or a rank looks the same for clean and faulty data. So the members' mean
z-score decides how many rows are flagged, and the joined score decides which.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray

_QUARTILE_RANGES = 4.5
_SHARE_OF_STRONGEST = 0.4


def consensus_threshold(mean_z: FloatArray) -> Threshold:
    """For the mean z-score of several members, on rows of which up to a quarter are anomalous.

    Averaging thins the tail, so the limit can lie closer to the bulk than for a single detector.
    """
    lower, typical, upper = np.quantile(mean_z, [0.25, 0.5, 0.75])
    rise = max(_QUARTILE_RANGES * (upper - lower), _SHARE_OF_STRONGEST * (mean_z.max() - typical))
    return Threshold(
        float(typical), min(float(typical + rise) + 1e-6, Threshold.from_mixed(mean_z).limit)
    )


def matched_threshold(
    scores: FloatArray, companion: FloatArray, limit: float, ceiling: float
) -> Threshold:
    """Flags as many rows as ``companion`` has above ``limit``, and their equals.

    With none to flag, the limit lies halfway from the highest score to ``ceiling``.
    """
    typical, top = float(np.median(scores)), float(scores.max())
    if not (flagged := np.count_nonzero(companion > limit)):
        return Threshold(typical, max(top, (top + ceiling) / 2))
    lowest_flagged = np.partition(scores, -flagged)[-flagged]
    return Threshold(typical, float(scores[scores < lowest_flagged].max(initial=typical)))


def aggregate_threshold(
    scores: FloatArray,
    members: Mapping[str, FloatArray],
    aggregation: AggregationConfig,
    rankings: Mapping[str, Sequence[str]],
    usual: Callable[[FloatArray], Threshold],
    mixed: bool,
) -> Threshold:
    """The alarm for a recipe's scores. ``usual`` sets one for a single detector's.

    ``mixed`` says that no rows are known to be normal.
    """
    if aggregation.normalisation in ("none", "minmax") and aggregation.combination != "excess":
        return usual(scores)
    several = len(aggregation.choose(list(members), rankings)) > 1
    choose = consensus_threshold if mixed and several else usual
    plain = replace(aggregation, normalisation="zscore", combination="mean")
    if plain == aggregation:
        return choose(scores)
    companion = Aggregator.fit(members, plain, rankings)(members)
    saturated = Aggregator.fit(members, aggregation, rankings)(
        dict.fromkeys(members, np.array([1e30]))
    )[0]
    ceiling = min(saturated, 2 * scores.max() + 1e-9)
    return matched_threshold(scores, companion, choose(companion).limit, ceiling)
