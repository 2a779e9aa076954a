"""The full ensemble: the default one, joined by the detectors of all five papers."""

import logging
import time
from collections.abc import Mapping
from functools import partial

import numpy as np

from tsad.detectors.registry import create
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.auto.router import Features
from tsad.ensembles.autotsad.pool import QUICK, make_pool, period_and_window
from tsad.ensembles.autotsad.quality import measure_quality
from tsad.ensembles.autotsad.training import make_training_data
from tsad.ensembles.calibrated import Outputs
from tsad.ensembles.context import EnsembleContext, WeightedMember
from tsad.scoring.normalise import normalise
from tsad.selection.candidates import Member
from tsad.selection.pretrained.features import series_features
from tsad.selection.pretrained.models import Selectors
from tsad.types import FloatArray

log = logging.getLogger("tsad")

_CLASSICAL = ("dwt_mlead", "sub_knn", "sub_lof", "grammarviz", "torsk", "sub_iforest")
_PRESET = QUICK | {"sub_iforest": {"trees": 16}}
_LONGEST_WINDOW = 256
_AUXILIARY_WEIGHT = 2.0
_CAUTION = 4


class Full(Auto):
    """Everything: auto's members, AutoTSAD's, the CAE-Ensemble, two more networks and TSAP.

    Alone, each auxiliary member is far less accurate than auto, and a plain mean with them loses
    accuracy. So they add only their outliers, with a weight that they have to earn on the series.
    """

    name = "full"
    search = {"detail": 16}

    device: str = setting("auto", "Where the networks compute: auto, cpu, cuda, cuda:1 or mps.")

    def _members(self, context: EnsembleContext, features: Features) -> list[WeightedMember]:
        window = min(period_and_window(context.segments)[1], _LONGEST_WINDOW)
        network = partial(create, seed=self.seed, device=self.device)
        learner = partial(network, smoothing=window / 8)
        extra = partial(WeightedMember, weight=0.0, scale="relative")
        return [
            *super()._members(context, features),
            *map(extra, make_pool(_CLASSICAL, window, self.seed, _PRESET).values()),
            extra(learner("mlp"), sees="normal"),
            extra(learner("fc_ae"), sees="normal"),
            extra(learner("cae_ensemble", members=3, window=16, width=8), sees="normal"),
            extra(network("tsap", epochs=3), sees="split"),
        ]

    def _weigh(
        self, context: EnsembleContext, outputs: Outputs, weights: dict[str, float]
    ) -> dict[str, float]:
        auxiliary = [name for name in outputs if outputs[name].member.scale == "relative"]
        if not auxiliary:
            return weights
        core = np.sum([weight * self._own[name] for name, weight in weights.items()], axis=0)
        figures = {
            "quality": self._quality(context, outputs, auxiliary),
            "predicted merit": _predicted_merit(context, auxiliary),
            **_likeness({name: self._own[name] for name in auxiliary}, core),
        }
        for figure, values in figures.items():
            for name, value in values.items():
                self.insight_.members.setdefault(name, {})[figure] = round(value, 3)
        weights |= auxiliary_weights(auxiliary, figures, float(core.std()))
        pull = {name: weight * self._own[name].std() for name, weight in weights.items()}
        self.insight_.rankings["influence"] = sorted(pull, key=lambda name: -pull[name])
        return weights

    def _quality(
        self, context: EnsembleContext, outputs: Outputs, auxiliary: list[str]
    ) -> dict[str, float]:
        """How well each classical member finds anomalies that are planted in the series."""
        members = {name: outputs[name].member.detector for name in auxiliary if name in _CLASSICAL}
        if self._seconds_left() <= 0 or not members:
            return {}
        log.info("Testing the members on planted anomalies")
        started = time.monotonic()
        segments = (
            context.segments if context.frozen else context.normal.split(context.normal.values)
        )
        period, window = period_and_window(segments)
        window = min(window, _LONGEST_WINDOW)
        data = make_training_data(
            segments,
            period,
            window,
            self.seed,
            lengths=[window],
            most_regimes=1,
            cleaning_votes=None,
        )
        quality = measure_quality(members, data.cases, deadline=started + self._seconds_left())
        self.insight_.examples = data.examples()
        self.insight_.seconds["quality"] = time.monotonic() - started
        return quality.mean if quality.cases else {}


def auxiliary_weights(
    auxiliary: list[str], figures: Mapping[str, Mapping[str, float]], spread: float
) -> dict[str, float]:
    """Share a weight among the auxiliary members. Each keeps as much as it agrees with the core.

    The weight is in units of the core score's ``spread``, which is small in a clean series. A
    member that lacks a figure gets the mean of those that have it.
    """

    def column(figure: str) -> FloatArray:
        known = figures[figure]
        usual = np.mean(list(known.values())) if known else 1.0
        return np.array([known.get(name, usual) for name in auxiliary])

    merit = (column("quality") * column("predicted merit")).clip(1e-6) / column("redundancy")
    weights = _AUXILIARY_WEIGHT * spread * merit / merit.sum() * column("agreement") ** _CAUTION
    return dict(zip(auxiliary, weights.tolist(), strict=True))


def _likeness(curves: Mapping[str, FloatArray], core: FloatArray) -> dict[str, dict[str, float]]:
    """Each member's correlation with the core score, and how many others resemble it."""
    table = normalise(np.column_stack([*curves.values(), core]), "zscore")
    alike = np.maximum(table.T @ table / len(table), 0)
    figures = {
        "agreement": alike[-1, :-1],
        "redundancy": np.maximum(np.square(alike[:-1, :-1]).sum(axis=1), 1),
    }
    return {key: dict(zip(curves, row.tolist(), strict=True)) for key, row in figures.items()}


def _predicted_merit(context: EnsembleContext, auxiliary: list[str]) -> dict[str, float]:
    """The accuracy that the shipped selector expects of each member that it knows."""
    members = {name: Member(name) for name in auxiliary}
    ranking = Selectors.load().vote("rg", series_features(context.segments), members)
    return dict(zip(ranking.names, ranking.merits.tolist(), strict=True))
