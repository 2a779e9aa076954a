"""What is normal for a series, and each row's evidence against that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad.core.backtest import shape_skill
from tsad.core.columns import classify_channels, explained_switches
from tsad.core.curves import CURVES, Traits, doubt, from_surprise, heaviness, many, short
from tsad.core.expectation import Expectation, ExpectationModel
from tsad.core.joint import LAGS, USUAL_MISS, JointEvidence, JointModel
from tsad.core.policy import Policy
from tsad.core.series import Request, Series
from tsad.core.shapes import Search, ShapeEvidence, ShapeModel, compare_within
from tsad.core.sizes import SMOOTHING
from tsad.data.scaling import Scaler
from tsad.kernels.robust import glitch_bounds
from tsad.kernels.threads import one_blas_thread, parallel_map
from tsad.scoring.scores import Band
from tsad.types import BoolArray, FloatArray, IntArray, Segments, storable

_FEWEST_ROWS = 16
_BACKTESTED = 3  # Channels for each one that is searched.
_SUSPECT = 3.0
_LEVEL_SHARE = 0.2  # Of the distance from the training rows.
_OWN_BLAME, _JOINT_BLAME = 0.4, 0.25

Attempt = Callable[[str, Callable[[], Any]], Any]
"""Runs the named part of a fit, or gives ``None`` if it failed or there was no time for it."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What speaks against each working row."""

    curves: dict[str, FloatArray]
    """Those of ``CURVES`` that apply."""
    blame: FloatArray
    """``(time, channels)``."""
    band: Band
    expectation: Expectation
    parts: dict[str, FloatArray]
    """Those of the shapes, if the search asked for them."""
    counted: BoolArray
    """The rows that are not known to be unusual, and go the way that was asked for."""
    steady: Segments
    """The scaled channels that shapes and the joint model were given, without unusual rows."""


@storable
@dataclass(frozen=True, eq=False)
class Model:
    """Expected values for each channel, shapes for a few, and a joint model of several."""

    policy: Policy
    expectation: ExpectationModel
    switches: IntArray
    """On/off channels that the joint model takes too."""
    commands: IntArray
    """Those that nothing explains, which are not scored."""
    bounds: FloatArray
    scaler: Scaler
    skill: float
    """By what power of e alike windows predict better than expected values, in the best channel."""
    traits: Traits
    shaped: IntArray
    """The places, among the modelled channels, of those whose shapes are searched."""
    shapes: ShapeModel | None
    joint: JointModel | None

    @classmethod
    @one_blas_thread()
    def fit(
        cls,
        series: Series,
        train_rows: int | None,
        request: Request,
        search: Search,
        policy: Policy,
        attempt: Attempt = lambda name, work: work(),
    ) -> tuple["Model", Evidence]:
        """The model, and the evidence of the rows that it learned from, each held against the rest.

        ``train_rows`` are believed normal, so that the rows after them are also held against those.
        """
        x, usual = series.recording.values, ~series.unusual
        measured, switches = classify_channels(x)
        moving = measured & (np.ptp(x, axis=0) > 0)
        if request.lookahead is None and moving.any():  # No later row will move the others.
            measured = moving
        explained = explained_switches(x, measured, switches)
        columns = np.flatnonzero(measured)
        expectation, found = ExpectationModel.fit(series, columns, train_rows, request, policy)
        steady = np.column_stack([channel.steady[usual] for channel in found.channels])
        bounds = glitch_bounds(steady)
        known = int(np.count_nonzero(usual[: train_rows or 0]))
        known *= _FEWEST_ROWS <= known < len(steady)
        skill, shaped = _best_shaped(expectation, found, policy)
        traits = _traits(expectation, skill, len(steady), int(moving.sum()), known, policy)
        model = cls(
            policy,
            expectation,
            np.flatnonzero(explained),
            np.flatnonzero(switches & ~explained),
            bounds,
            Scaler.fit(steady.clip(*bounds), "zscore"),
            skill,
            traits,
            shaped,
            None,
            None,
        )
        segments = model._steady(series, found)
        suspects = found.surprises["expected_value"][usual] > _SUSPECT
        shapes, alike = attempt(
            "multiscale_knn", lambda: model._fit_shapes(segments, known, suspects, search)
        ) or (None, None)
        joint, together, trained = (
            segments[0].shape[1] > 1 and attempt("joint", lambda: model._fit_joint(segments, known))
        ) or (None, None, None)
        model = replace(model, shapes=shapes, joint=joint)
        return model, model._evidence(series, found, segments, alike, together, trained)

    @property
    def reach(self) -> int:
        """Rows farther away than this do not change a new row's evidence."""
        own, models = self.expectation.reach(self.policy), self.expectation.channels
        others = max(
            self.shapes.reach(self.policy.shapes) if self.shapes else 0,
            self.joint.reach(self.policy.joint) if self.joint else 0,
        )
        growth = max(m.baseline.reach(self.policy) * m.baseline.grows for m in models)
        return max(own, others + growth + 1)

    @property
    def blur(self) -> int:
        """The rows over which the longest window spreads a peak."""
        return max(self.shapes.windows) if self.shapes else max(SMOOTHING)

    @one_blas_thread()
    def evidence(self, series: Series) -> Evidence:
        """That of new rows."""
        found = self.expectation.evidence(series, self.policy)
        segments, alike, together = self._steady(series, found), None, None
        if segments and (shapes := self.shapes):
            parts = [shapes.evidence(x[:, self.shaped], self.policy.shapes) for x in segments]
            alike = _end_to_end(parts)
        if segments and (joint := self.joint):
            together = _end_to_end([joint.evidence(x, self.policy) for x in segments])
        return self._evidence(series, found, segments, alike, together, None)

    def _steady(self, series: Series, found: Expectation) -> Segments:
        """Counters as rates, growth taken out, glitches capped, and last the switches."""
        if series.unusual.all():
            return []
        usual, kept = series.recording.without(series.unusual), ~series.unusual
        steady = np.column_stack([channel.steady[kept] for channel in found.channels])
        scaled = self.scaler.transform(steady.clip(*self.bounds))
        return usual.split(np.hstack([scaled, usual.values[:, self.switches]]))

    def _fit_shapes(
        self, segments: Segments, known: int, suspects: BoolArray, search: Search
    ) -> tuple[ShapeModel, ShapeEvidence]:
        segments = [x[:, self.shaped] for x in segments]
        if (longest := self.expectation.request.lookahead) is not None:
            return ShapeModel.fit(segments, replace(search, longest=longest), self.policy.shapes)
        # Where the expected values know the series, a rare shape may be one of its seasons.
        search = replace(search, repeats=2 * self.traits.shaped > 1)
        return compare_within(segments, known, suspects, search, self.policy.shapes)

    def _fit_joint(
        self, segments: Segments, known: int
    ) -> tuple[JointModel, JointEvidence, JointEvidence | None]:
        rate, rows = self.expectation.request.false_alarm_rate, sum(map(len, segments))
        model, own = JointModel.fit(segments, rows, LAGS, rate, self.policy)
        return (
            model,
            own,
            JointModel.fit(segments, known, LAGS, rate, self.policy)[1] if known else None,
        )

    def _evidence(
        self,
        series: Series,
        found: Expectation,
        segments: Segments,
        alike: ShapeEvidence | None,
        together: JointEvidence | None,
        trained: JointEvidence | None,
    ) -> Evidence:
        policy, usual, columns = self.policy, ~series.unusual, self.expectation.columns
        counted, surprises = usual, dict(found.surprises)
        if self.expectation.request.direction is not None:
            leaning = np.maximum(surprises["expected_value"], surprises["spike"])
            counted = usual & (leaning > policy.tail.floor)

        def placed(curve: Any, among: BoolArray = usual) -> FloatArray:
            """Where a part did not look, or must not count, its curve is at most 0."""
            whole = np.zeros(len(usual))
            whole[among] = 0 if curve is None else curve
            return np.where(counted, whole, np.minimum(whole, 0))

        everywhere = np.ones(len(usual), dtype=bool)
        curves = {name: placed(size, everywhere) for name, size in found.sizes.items()}
        curves["residual"] = found.sizes["residual"]
        blame = np.zeros(series.recording.values.shape, dtype=np.float32)
        blame[:, columns] = _OWN_BLAME * found.blame
        if self.shapes:
            curves["multiscale_knn"] = placed(alike and alike.scores)
        if alike:
            odd = alike.channels.clip(0)
            blame[np.ix_(usual, columns[self.shaped])] += self.traits.shaped * odd
        if self.joint:
            curves["joint_distance"] = placed(together and together.distance)
            curves["joint_level"] = placed(together and together.level)
            surprises["joint"] = placed(together and together.surprise)
            surprises["relation"] = placed(together and together.relation)
            either = np.maximum(surprises["joint"], surprises["relation"])
            either /= doubt(self.traits.memory, policy.tests.spike_doubt, policy.tests)
            exact = placed(together and together.relation * together.exact)
            surprises["surprise"] = np.max([surprises["surprise"], either, exact], axis=0)
        if trained:
            curves["joint_trained"] = placed(trained.distance + _LEVEL_SHARE * trained.level)
        if culprits := trained or together:
            both = np.concatenate([columns, self.switches])
            excess = (culprits.misses - USUAL_MISS).clip(0)
            blame[np.ix_(usual, both)] += _JOINT_BLAME * np.log1p(excess)
        least = policy.weights.least_surprise
        curves |= {name: from_surprise(curve, least) for name, curve in surprises.items()}
        curves = {name: curves[name] for name in CURVES if name in curves}
        parts = {name: placed(part) for name, part in alike.parts.items()} if alike else {}
        return Evidence(curves, blame, found.band, found, parts, counted, segments)


def _best_shaped(
    model: ExpectationModel, found: Expectation, policy: Policy
) -> tuple[float, IntArray]:
    """The best skill, and the channels that most need their shapes searched.

    Only those whose residuals linger most are backtested. Among many, shapes count for little.
    """
    most = max(round(policy.shapes.channels * (1 - many(len(model.channels)))), 1)
    memories = np.array([channel.memory for channel in model.channels])
    tested = np.argsort(-memories, kind="stable")[: _BACKTESTED * policy.shapes.channels]
    own = (found.channels[at] for at in tested)
    skills = np.array(parallel_map(lambda c: shape_skill(c.observed, c.observed - c.expected), own))
    return float(skills.max()), np.sort(tested[np.argsort(-skills, kind="stable")[:most]])


def _traits(
    model: ExpectationModel, skill: float, rows: int, channels: int, known: int, policy: Policy
) -> Traits:
    memory = max(0.0, *(channel.memory for channel in model.channels))
    counts = memory < 2 * policy.tests.white and all(
        c.baseline.noise.counts for c in model.channels
    )
    return Traits(
        # Runs of zeros predict each other, and are no shape.
        shaped=float(np.clip(skill / policy.weights.clear_skill, 0, 1)) * (not counts),
        many=many(max(channels, 1)),
        short=short(rows, policy.weights),
        trained=float(known > 0),
        known=min(4 * known / rows, 1.0),
        memory=memory,
        heavy=heaviness(max(float(channel.scans[0].heavy.max()) for channel in model.channels)),
        counts=float(counts),
    )


def _end_to_end(parts: list[Any]) -> Any:
    """The evidence of several stretches as that of one."""

    def joined(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {name: np.concatenate([one[name] for one in values]) for name in values[0]}
        return np.concatenate(values)

    return type(parts[0])(
        **{name: joined([vars(p)[name] for p in parts]) for name in vars(parts[0])}
    )
