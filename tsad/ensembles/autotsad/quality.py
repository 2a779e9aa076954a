"""How well each detector finds the planted anomalies."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.ensembles.autotsad.pool import fresh_copy
from tsad.ensembles.autotsad.training import Case
from tsad.errors import InputError
from tsad.kernels.threads import parallel_map
from tsad.metrics.ranged import range_pr_auc
from tsad.types import FloatArray, Segments

_FOLDS = 3
_NEVER_SHARED = {"grammarviz"}  # Its fitted model scores new rows in another way than its own.


@dataclass(frozen=True, eq=False)
class Quality:
    """The Range-PR-AUC of each member on each case."""

    members: list[str]
    cases: list[Case]
    table: FloatArray

    @property
    def mean(self) -> dict[str, float]:
        """Each member's mean over the cases, or 0 if there are none."""
        means = self.table.sum(axis=1) / max(len(self.cases), 1)
        return dict(zip(self.members, means.tolist(), strict=True))

    @property
    def wins(self) -> dict[str, int]:
        """On how many cases each member was best. A tie goes to the better mean."""
        order = np.argsort(-self.table.sum(axis=1), kind="stable")
        counts = np.bincount(order[self.table[order].argmax(axis=0)], minlength=len(order))
        return dict(zip(self.members, counts.tolist(), strict=True))

    def by_kind(self, member: str) -> dict[str, float]:
        """A member's mean for each kind of anomaly, best first."""
        row = self.table[self.members.index(member)]
        kinds = np.array([case.injection.kind for case in self.cases])
        means = {kind: float(row[kinds == kind].mean()) for kind in dict.fromkeys(kinds.tolist())}
        return dict(sorted(means.items(), key=lambda entry: -entry[1]))


def measure_quality(
    members: Mapping[str, Detector],
    cases: Sequence[Case],
    *,
    exact: bool = False,
    deadline: float = math.inf,
) -> Quality:
    """Try copies of the members on the cases. One that cannot run on a case gets 0 for it.

    Unless ``exact``, cases share their work. A member is fitted on a regime without one third of
    it, and for each anomaly in that third only the rows within the member's reach are scored again.
    Cases that not every member has finished by ``deadline``, in ``time.monotonic``, are left out.
    """
    folds: dict[object, list[int]] = {}
    for index, case in enumerate(cases):
        third = _FOLDS * (case.offset + case.injection.span[0]) // len(case.labels)
        folds.setdefault(index if exact else (case.regime, third), []).append(index)
    table = np.full((len(members), len(cases)), np.nan)

    def fill(task: tuple[list[int], tuple[int, Detector]]) -> None:
        columns, (row, member) = task
        fold = [cases[column] for column in columns]
        if time.monotonic() >= deadline:
            return
        if exact or member.name in _NEVER_SHARED:
            table[row, columns] = [case_quality(member, case) for case in fold]
        else:
            table[row, columns] = _fold_quality(member, fold)

    parallel_map(fill, product(folds.values(), enumerate(members.values())))
    done = np.flatnonzero(np.isfinite(table).all(axis=0)).tolist()
    return Quality(list(members), [cases[column] for column in done], table[:, done])


def case_quality(member: Detector, case: Case) -> float:
    """The quality of a copy of the member that looks at the whole training series."""
    try:
        scores = fresh_copy(member).fit_score(Recording.from_segments(case.segments))
    except InputError:
        return 0.0
    return range_pr_auc(case.labels, scores)


def _fold_quality(member: Detector, fold: list[Case]) -> list[float]:
    regime = Recording.from_segments(fold[0].regime.segments)
    spans = np.array([np.add(case.injection.span, case.offset) for case in fold])
    unseen = np.zeros(len(regime), dtype=bool)
    unseen[spans.min() : spans.max()] = True
    model = fresh_copy(member)
    try:
        own = model.fit_score(Recording.from_segments(_without(regime, spans.min(), spans.max())))
        baseline = model.score(regime)
        baseline[~unseen] = own
        return [range_pr_auc(case.labels, _patched(model, baseline, case)) for case in fold]
    except InputError:
        return [case_quality(member, case) for case in fold]


def _without(regime: Recording, start: int, stop: int) -> Segments:
    edges = sorted({0, *regime.cuts, start, min(stop, len(regime)), len(regime)})
    return [regime.values[low:high] for low, high in pairwise(edges) if not start <= low < stop]


def _patched(model: Detector, baseline: FloatArray, case: Case) -> FloatArray:
    """The scores of a case: fresh near the anomaly, and those of the clean regime elsewhere."""
    (start, stop), values, reach = case.injection.span, case.injection.values, model.reach
    first, last = max(0, start - reach), min(len(values), stop + reach)
    context = max(0, first - reach)
    fresh = model.score(Recording.from_segments([values[context : last + reach]]))
    grown = len(values) - len(case.regime.segments[case.segment])
    before, after = baseline[: case.offset + first], baseline[case.offset + last - grown :]
    return np.concatenate([before, fresh[first - context : last - context], after])
