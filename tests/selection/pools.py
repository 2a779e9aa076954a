"""Pools whose members' scores are given, so that a method's choice can be foreseen."""

import numpy as np

from tests.series import plant, wave
from tsad.selection.candidates import Member
from tsad.selection.pool import ScoredPool

ROWS = 1500
VALUES, LABELS = plant(wave(ROWS), "level", 900, 40)
QUICK = ["PCA_1_0.5", "HBOS_1_40", "POLY_2_1", "MP_1_raw"]


class Given(Member):
    def create(self, seed):
        return None

    def run(self, segments, seed):
        if not self.settings["scores"]:
            raise RuntimeError("It broke.")
        return None, np.array(self.settings["scores"], dtype=float)


def given(**scores):
    """A pool of these scores for ``VALUES``. A member given as ``None`` fails."""
    members = {
        name: Given(name, {"scores": [] if own is None else own.tolist()})
        for name, own in scores.items()
    }
    return ScoredPool([VALUES[:, None]], members)


def noise(seed):
    return np.random.default_rng(seed).normal(size=ROWS)


def sighted(seed, strength=8):
    """Scores that see the anomaly, and share most of their noise with one another."""
    return strength * LABELS + noise(99) + 0.3 * noise(seed)
