"""Which experts to trust on a series, told without labels from how well each one predicts it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.detectors.experts.expected_value import Expectation
from tsad.ensembles.auto.backtest import shape_skill
from tsad.expectation.channel import ChannelResult
from tsad.kernels.threads import parallel_map
from tsad.scoring.calibration import from_surprise
from tsad.thresholds.delineation import Delineation

_SEVERAL, _MANY = 4, 13  # Channels.
_CLEAR_SKILL = 0.4
_SHORT, _LONG = 1150, 1550  # Rows. Between these, neighbours gain enough windows to compare.
_WHITE, _LINGERING = 0.06, (0.35, 0.75)  # Autocorrelations of residuals.
_LIGHT_TAIL = 0.07


@dataclass(frozen=True)
class Features:
    """What the router knows of a series. Having time stamps is not among it."""

    rows: int
    channels: int
    normal_rows: int | None
    """How many leading rows are believed normal."""
    skill: float
    """By what power of e alike windows predict held-back rows better than expected values do."""
    memory: float
    """The autocorrelation of what the expected values miss. Near 0, they miss only noise."""
    tail: float
    """How much heavier than Gaussian the tails of those misses are."""
    noise: set[str]
    """The channels' noise models."""
    sparse: bool = False
    """Whether the channels hold little but zeros and ones."""

    @classmethod
    def of(cls, found: Expectation, normal_rows: int | None) -> "Features":
        channels = found.channels
        tested = channels if len(channels) < _MANY else []
        skills = parallel_map(lambda c: shape_skill(c.observed, c.observed - c.usual), tested)
        noise = {channel.about["noise"] for channel in channels}
        memory = max(map(_memory, channels))
        return cls(
            len(found.unusual),
            len(channels),
            normal_rows,
            max(skills, default=0.0),
            memory,
            max(channel.tail for channel in channels),
            noise,
            all(2 * np.sum(c.observed == 1) > np.sum(c.observed > 0) for c in channels),
        )

    @property
    def wide(self) -> bool:
        return self.channels >= _MANY

    @property
    def shaped(self) -> float:
        """From 0, where expected values predict as well as shapes do, to 1."""
        return float(np.clip(self.skill / _CLEAR_SKILL, 0, 1))

    @property
    def explained(self) -> bool:
        """Whether expected values clearly beat shapes, and leave little but Gaussian noise."""
        return self.skill < -0.12 and self.tail < 0.03 and self.memory < 2 * _WHITE

    @property
    def short(self) -> float:
        """From 0 to 1: how far a series with too few windows is left to its expected values."""
        few = np.interp(self.rows, (_SHORT, _LONG), (1, 0)) * (self.channels < _SEVERAL)
        return float(few * (1 - self.shaped)) if self.normal_rows is None else 0.0

    @property
    def jointly(self) -> bool:
        """Whether the joint model leads."""
        return self.wide or (self.channels >= _SEVERAL and self.normal_rows is not None)


def route(features: Features) -> dict[str, float]:
    """The weight of each member's curve. One that is not named does not run."""
    if features.wide:
        size = 0.45 if features.normal_rows is None else 0.27
        return {"joint_distance": 1.0, "deviation": size, "expected_value": 0.1, "joint": 0.05}
    weights = {
        "stuck": 0.2,
        "multiscale_knn": 1.0,
        "expected_value": 0.16 - 0.14 * features.shaped,
        "spike": 0.15,
        "roughness": 0.2,
    }
    if features.channels > 1:
        distance = 1.5 if features.jointly else 0.1 * (features.channels >= _SEVERAL)
        weights |= {"joint_distance": distance, "joint": 0.15, "relation": 0.2}
    size = 0.88 * features.short
    return {name: (1 - size) * weight for name, weight in weights.items()} | {"deviation": size}


def network_shares(features: Features) -> dict[str, float]:
    """What ``full`` gives its networks. On few channels, a trained one only blurs the experts."""
    return {"zero_shot": 0.25} | ({"cae_ensemble": 0.3} if features.channels > 2 else {})


def delineation(features: Features, radius: int, frozen: bool) -> Delineation:
    """An expert's surprise is taken at its word only as far as its model fits the series."""
    white, several = features.memory < _WHITE, features.channels >= _SEVERAL
    misfit = float(np.interp(features.memory, _LINGERING, (0, 1)))
    trained = features.normal_rows is not None

    def surprise(least: float, per_misfit: float, per_shape: float = 0.0) -> float:
        bar = least + per_misfit * misfit * (10 if several else 1) + per_shape * features.shaped
        return float(from_surprise(bar))

    if trained:
        bars = {"joint_distance": 0.45 if frozen else 0.33}
    else:
        bars = {"joint_distance": 1.2 if features.wide else np.inf}
    bars["joint"] = surprise(1.3, 0.5 if features.wide else 0.02)
    if not several:
        bars |= {"expected_value": surprise(1.05, 0.3), "roughness": 1.0, "relation": 1.2}
    elif not features.wide:
        bars["expected_value"] = surprise(1.2, 0.23)
    # Neighbours take the long tail of plain noise for shapes, the more so in new data.
    skewed = features.noise == {"counts"} or (frozen and features.noise != {"even"})
    if not (skewed and white) and (not several or trained or not misfit):
        usual = float(np.interp(features.skill, (-0.5, 0), (0.55, 0.38)))
        bars["multiscale_knn"] = 0.62 if white else 0.72 if features.explained else usual
    elif not (several or features.sparse):
        bars["multiscale_knn"] = 1.8
    if features.short > 0.375:
        bars["deviation"] = 1.2 if white else 0.8
    rows: Any = "residual" if features.short > 0.5 else "both"
    fits = not misfit and (white or features.tail < _LIGHT_TAIL or features.short < 0.5)
    if features.jointly or (features.shaped < 0.25 and fits):
        rows = "peak" if features.jointly else "stretch"
    share = 0.35 if features.jointly else 0.25 if several else 0.42 - 0.07 * features.short
    return Delineation(
        bars=bars,
        incident=("expected_value", "joint"),
        extent=surprise(1.1 + 5 * features.short * (not fits), 6, 2),
        certain=surprise(1.2, 5, 4),
        outright=("stuck",),
        residual="residual",
        rows=rows,
        comparable=1.0 if fits else 0.6,
        share_of_strongest=share,
        peak_share=0.55 if features.jointly else 0.75,
        radius=radius,
        normal_rows=features.normal_rows if features.jointly else None,
    )


def reasons(features: Features) -> dict[str, str]:
    """Why each member counts as it does, in a sentence."""
    gap = f"{abs(np.expm1(-abs(features.skill))):.0%} less error"
    if features.wide:
        shape = f"With {features.channels} channels, single channels say less than all together."
    elif features.skill > 0:
        shape = f"Alike windows predict held-back rows with {gap} than expected values do."
    else:
        shape = f"Expected values predict held-back rows with {gap} than alike windows do."
    fit = "They leave only noise, so their surprises are events."
    if features.memory > _LINGERING[0]:
        fit = "Their misses linger, so only a large surprise is an event."
    few = f"{features.rows:,} rows are few windows to compare, so the size of a departure leads."
    joint = (
        "leads, having many channels or normal rows to learn from"
        if features.jointly
        else "assists"
    )
    return {
        "multiscale_knn": shape,
        "expected_value": f"{shape} {fit}",
        "deviation": few
        if features.short
        else "The size of a departure ranks rows, and raises no event.",
        "joint_distance": f"The model of all {features.channels} channels {joint}.",
        "joint": "It confirms rows that the other channels and earlier rows do not explain.",
        "relation": "It sees a channel that no longer follows the others, even along a curve.",
        "residual": "It does not count, but says which rows belong to an event.",
        "stuck": "A channel holds one value far longer than it otherwise does, which is an event.",
        "zero_shot": "A pretrained network mixes the other curves anew, row by row.",
        "cae_ensemble": "Networks trained on the normal rows rebuild all channels together.",
        "spike": "It sharpens a row that its neighbours do not explain.",
        "roughness": "It sees a sensor that sticks.",
    }


def _memory(channel: ChannelResult) -> float:
    """The mean autocorrelation at the first three lags, of rows outside incidents."""
    z = np.where(channel.surprise.max(axis=0) > 1.5, 0, channel.z.clip(-3, 3))
    if not (power := float((z := z - z.mean()) @ z)):
        return 0.0
    return float(np.mean([z[lag:] @ z[:-lag] for lag in (1, 2, 3)]) / power)
