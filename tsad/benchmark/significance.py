"""Whether methods really differ, given a table with a row per series and a column per method.

After "Statistical Comparisons of Classifiers over Multiple Data Sets". Higher scores are better.
"""

from itertools import combinations

import numpy as np
import pandas as pd

ALPHA = 0.05

_DIGITS = 9  # Scores that differ only by rounding are ties.
_MOST_EXACT = 50


def mean_ranks(scores: pd.DataFrame) -> pd.Series:
    """Each method's mean rank, 1 being the best. Ties share their ranks."""
    return scores.round(_DIGITS).rank(axis=1, ascending=False).mean()


def friedman(scores: pd.DataFrame) -> float:
    """The p-value of all methods ranking alike, corrected for ties. Two methods suffice."""
    from scipy import stats

    centred = scores.round(_DIGITS).rank(axis=1).to_numpy() - (scores.shape[1] + 1) / 2
    if not centred.any():
        return 1.0
    freedom = scores.shape[1] - 1
    statistic = freedom * np.square(centred.sum(axis=0)).sum() / np.square(centred).sum()
    return float(stats.chi2.sf(statistic, freedom))


def critical_difference(methods: int, series: int, alpha: float = ALPHA) -> float:
    """Nemenyi's test: the gap in mean rank from which two methods differ."""
    from scipy import stats

    spread = stats.studentized_range.ppf(1 - alpha, methods, np.inf)
    return float(spread * np.sqrt(methods * (methods + 1) / (12 * series)))


def cliques(ranks: pd.Series, difference: float) -> list[list[str]]:
    """The largest groups of methods, best first, within which no two differ."""
    ranks, groups = ranks.sort_values(kind="stable"), []
    reached = 0
    for first, rank in enumerate(ranks):
        stop = int(np.searchsorted(ranks, rank + difference))
        if stop > max(reached, first + 1):
            groups.append(list(ranks.index[first:stop]))
            reached = stop
    return groups


def wilcoxon(scores: pd.DataFrame) -> pd.DataFrame:
    """One-sided p-values of the signed-rank test: small where the row's method beats the column's.

    Series on which the two tie are left out. No correction is made for the number of pairs.
    """
    from scipy import stats

    values = scores.to_numpy()
    table = np.ones((scores.shape[1],) * 2)
    for one, other in combinations(range(scores.shape[1]), 2):
        gaps = (values[:, one] - values[:, other]).round(_DIGITS)
        if len(gaps := gaps[gaps != 0]):
            exact = len(np.unique(np.abs(gaps))) == len(gaps) <= _MOST_EXACT
            table[one, other], table[other, one] = stats.wilcoxon(
                [gaps, -gaps],
                alternative="greater",
                method="exact" if exact else "asymptotic",
                axis=1,
            ).pvalue
    return pd.DataFrame(table, index=scores.columns, columns=scores.columns)
