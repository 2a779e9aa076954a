"""The full ensemble: the default one, joined by the detectors of all five papers."""

import logging
import time
from collections.abc import Mapping
from functools import partial

import numpy as np

from tsad.combine.normalise import normalise
from tsad.detectors.registry import create
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.autotsad.pool import QUICK, make_pool, period_and_window
from tsad.ensembles.autotsad.quality import measure_quality
from tsad.ensembles.autotsad.training import make_training_data
from tsad.ensembles.hearing import Hearing, Witness
from tsad.selection.candidates import Member
from tsad.selection.pretrained.features import series_features
from tsad.selection.pretrained.models import Selectors
from tsad.types import FloatArray

log = logging.getLogger("tsad")

_CLASSICAL = ("dwt_mlead", "sub_knn", "sub_lof", "grammarviz", "torsk", "sub_iforest")
_PRESET = QUICK | {"sub_iforest": {"trees": 16}}
_LONGEST_WINDOW = 256
_GUESTS_SAY = 2.0
_CAUTION = 4


class Full(Auto):
    """Everything: auto's members, AutoTSAD's, the CAE-Ensemble, two more networks and TSAP.

    Alone, each of these guests is far less accurate than auto, and a plain mean with them loses
    accuracy. So they add only their outliers, with a weight that they have to earn on the series.
    """

    name = "full"
    search = {"detail": 16}

    device: str = setting("auto", "Where the networks compute: auto, cpu, cuda, cuda:1 or mps.")

    def _witnesses(self, hearing: Hearing) -> list[Witness]:
        window = min(period_and_window(hearing.pieces)[1], _LONGEST_WINDOW)
        network = partial(create, seed=self.seed, device=self.device)
        learner = partial(network, smoothing=window / 8)
        guest = partial(Witness, weight=0.0, scale="relative")
        return [
            *super()._witnesses(hearing),
            *map(guest, make_pool(_CLASSICAL, window, self.seed, _PRESET).values()),
            guest(learner("mlp"), sees="normal"),
            guest(learner("fc_ae"), sees="normal"),
            guest(learner("cae_ensemble", members=3, window=16, width=8), sees="normal"),
            guest(network("tsap", epochs=3), sees="split"),
        ]

    def _weights(self, hearing: Hearing) -> dict[str, float]:
        weights = super()._weights(hearing)
        guests = [name for name in weights if hearing.witnesses[name].scale == "relative"]
        if not guests:
            return weights
        verdict = hearing.verdict()
        figures = {
            "quality": self._quality(hearing, guests),
            "predicted merit": _predicted_merit(hearing, guests),
            **_likeness({name: hearing.evidence[name] for name in guests}, verdict),
        }
        for figure, values in figures.items():
            for name, value in values.items():
                self.insight_.members.setdefault(name, {})[figure] = round(value, 3)
        weights |= guest_weights(guests, figures, float(verdict.std()))
        pull = {name: weight * hearing.evidence[name].std() for name, weight in weights.items()}
        self.insight_.rankings["influence"] = sorted(pull, key=lambda name: -pull[name])
        return weights

    def _quality(self, hearing: Hearing, guests: list[str]) -> dict[str, float]:
        """How well each classical guest finds anomalies that are planted in the series."""
        members = {name: hearing.witnesses[name].detector for name in guests if name in _CLASSICAL}
        if self._seconds_left() <= 0 or not members:
            return {}
        log.info("Testing the members on planted anomalies")
        started = time.monotonic()
        pieces = hearing.pieces if hearing.frozen else hearing.normal.split(hearing.normal.values)
        period, window = period_and_window(pieces)
        window = min(window, _LONGEST_WINDOW)
        data = make_training_data(
            pieces, period, window, self.seed, lengths=[window], most_regimes=1, cleaning_votes=None
        )
        quality = measure_quality(members, data.cases, deadline=started + self._seconds_left())
        self.insight_.examples = data.examples()
        self.insight_.seconds["quality"] = time.monotonic() - started
        return quality.mean if quality.cases else {}


def guest_weights(
    guests: list[str], figures: Mapping[str, Mapping[str, float]], spread: float
) -> dict[str, float]:
    """Share out a say among the guests, of which each keeps as much as it agrees with the verdict.

    The say is measured in the verdict's ``spread``, which is small in a clean series. A guest that
    lacks a figure gets the mean of those that have it.
    """

    def column(figure: str) -> FloatArray:
        known = figures[figure]
        usual = np.mean(list(known.values())) if known else 1.0
        return np.array([known.get(name, usual) for name in guests])

    merit = (column("quality") * column("predicted merit")).clip(1e-6) / column("redundancy")
    weights = _GUESTS_SAY * spread * merit / merit.sum() * column("agreement") ** _CAUTION
    return dict(zip(guests, weights.tolist(), strict=True))


def _likeness(
    evidence: Mapping[str, FloatArray], verdict: FloatArray
) -> dict[str, dict[str, float]]:
    """Each guest's correlation with the verdict, and how many guests say what it says."""
    table = normalise(np.column_stack([*evidence.values(), verdict]), "zscore")
    alike = np.maximum(table.T @ table / len(table), 0)
    figures = {
        "agreement": alike[-1, :-1],
        "redundancy": np.maximum(np.square(alike[:-1, :-1]).sum(axis=1), 1),
    }
    return {key: dict(zip(evidence, row.tolist(), strict=True)) for key, row in figures.items()}


def _predicted_merit(hearing: Hearing, guests: list[str]) -> dict[str, float]:
    """The accuracy that the shipped selector expects of each guest that it knows."""
    members = {name: Member(name) for name in guests}
    ballot = Selectors.load().vote("rg", series_features(hearing.pieces), members)
    return dict(zip(ballot.names, ballot.merits.tolist(), strict=True))
