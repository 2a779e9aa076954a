"""The full ensemble: the default one, joined by the detectors of all five papers."""

import logging
import time
from functools import partial

from tsad.detectors.registry import create
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.autotsad.pool import QUICK, make_pool, period_and_window
from tsad.ensembles.autotsad.quality import measure_quality
from tsad.ensembles.autotsad.training import make_training_data
from tsad.ensembles.hearing import Hearing, Witness
from tsad.errors import InputError
from tsad.selection.candidates import Member
from tsad.selection.pretrained.features import series_features
from tsad.selection.pretrained.models import Selectors

log = logging.getLogger("tsad")

_CLASSICAL = ("dwt_mlead", "sub_knn", "sub_lof", "grammarviz", "torsk", "sub_iforest")
_PRESET = QUICK | {"sub_iforest": {"trees": 16}}
_LONGEST_WINDOW = 256
_SAMPLE_ROWS = 20_000
_GUEST_SHARE = 0.3


class Full(Auto):
    """Everything: auto's members, AutoTSAD's, the CAE-Ensemble, two more networks and TSAP."""

    name = "full"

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
        figures = {
            "quality": self._quality(hearing, guests),
            "predicted merit": _predicted_merit(hearing, guests),
        }
        for figure, values in figures.items():
            for name, value in values.items():
                self.insight_.members.setdefault(name, {})[figure] = round(value, 3)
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


def _predicted_merit(hearing: Hearing, guests: list[str]) -> dict[str, float]:
    """The accuracy that the shipped selector expects of each guest that it knows."""
    members = {name: Member(name) for name in guests}
    try:
        ballot = Selectors.load().vote("rg", series_features(hearing.pieces), members)
    except (InputError, OSError):
        return {}
    return dict(zip(ballot.names, ballot.merits.tolist(), strict=True))
