"""The stages in order: run the members, make training data, measure, tune, rank and combine."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tsad.augment.inject import KINDS
from tsad.detectors.base import Detector
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.settings import Window, setting
from tsad.ensembles.autotsad.pool import BASE_METHODS, EXACT, QUICK, make_pool, period_and_window
from tsad.ensembles.autotsad.quality import Quality, measure_quality
from tsad.ensembles.autotsad.training import Case, make_training_data
from tsad.errors import InputError
from tsad.scoring.aggregation import AggregationConfig, Combination
from tsad.scoring.normalise import Normalisation
from tsad.scoring.rankings import Ranking, rank_members, scoring_distances
from tsad.scoring.scores import Scores
from tsad.thresholds.bounded import aggregate_threshold
from tsad.thresholds.threshold import Threshold
from tsad.types import Segments

log = logging.getLogger("tsad")

_SHORTCUTS = ("snippets", "quality", "members")


class AutoTsad(BaseEnsemble):
    """Tests eight detectors on anomalies planted in the series itself, and joins the best."""

    name = "autotsad"

    ranking: Ranking = setting("minimum_influence", "How the members are ranked.")
    k: int = setting(6, "How many of the best-ranked members count.", low=1, search=(1, 8))
    normalisation: Normalisation = setting("zscore", "How members' scores are put on one scale.")
    combination: Combination = setting(
        "mean", "How they are joined.", search=["mean", "max", "excess"]
    )
    members: tuple[str, ...] = setting(BASE_METHODS, "The methods to rank.")
    pool: Literal["all", "winners"] = setting(
        "all", "Rank all members, or put those last that were never the best on a training series."
    )
    window: Window = setting("auto", "Rows per window of the members.", low=3)
    kinds: tuple[str, ...] = setting(tuple(KINDS), "The kinds of anomaly to plant.")
    lengths: tuple[int, ...] | int | None = setting(
        None, "Their lengths in rows; null is 50, 100, a window and one and a half.", low=1
    )
    regimes: int = setting(5, "The most regimes to plant them in.", low=1)
    cleaning: bool = setting(True, "First remove the regimes' own anomalies.")
    cleaning_votes: int = setting(3, "Votes of eight that remove a row.", low=1, high=8)
    optimise: bool = setting(False, "Tune each member on each training series. This is slow.")
    trials: int = setting(800, "The most trials per member and training series.", low=1)
    studies: str | None = setting(
        None, "The folder from which tuning resumes; null is tsad/studies in the user's cache."
    )
    exact: bool | tuple[str, ...] = setting(
        False, "Take no shortcuts: true, or some of snippets, quality and members."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_among("kinds", self.kinds, tuple(KINDS))
        _require_among("exact", self._exact, _SHORTCUTS)
        if isinstance(self.lengths, tuple):
            if not all(str(length).isdecimal() and int(length) for length in self.lengths):
                raise InputError(f"The lengths must be whole numbers from 1, not {self.lengths}.")
            self.lengths = tuple(map(int, self.lengths))

    @property
    def _exact(self) -> tuple[str, ...]:
        return self.exact if isinstance(self.exact, tuple) else _SHORTCUTS * self.exact

    def _fit(self, segments: Segments) -> None:
        period, window = period_and_window(segments, self.window)
        self.insight_.inferred |= {"period": period, "window": window}
        preset = EXACT if "members" in self._exact else QUICK
        self._fit_members(make_pool(self.members, window, self.seed, preset), segments)
        cases = self._make_cases(segments, period, window)
        with self._stage("quality", "Testing the members on planted anomalies"):
            quality = self._measure(self.members_, cases)
        if len(quality.cases) < len(cases):
            self.insight_.notes.append(
                f"The time budget allowed for {len(quality.cases)} of {len(cases)} training series."
            )
        tuned = self._tune(cases) if self.optimise and quality.cases else {}
        for name, member in tuned.items():
            quality = self._admit(name, member, quality, segments)
        self._rank(quality, tuned)

    def _measure(self, members: dict[str, Detector], cases: list[Case]) -> Quality:
        exact = "quality" in self._exact
        return measure_quality(members, cases, exact=exact, deadline=self._deadline(1))

    def _make_cases(self, segments: Segments, period: int | None, window: int) -> list[Case]:
        if self._seconds_left() <= 0:
            self.insight_.notes.append("The time budget ran out before any anomaly was planted.")
            return []
        with self._stage("training data", "Making training data"):
            data = make_training_data(
                segments,
                period,
                window,
                self.seed,
                kinds=self.kinds,
                lengths=(self.lengths,) if isinstance(self.lengths, int) else self.lengths,
                most_regimes=self.regimes,
                cleaning_votes=self.cleaning_votes if self.cleaning else None,
                exact="snippets" in self._exact,
            )
        self.insight_.inferred["training_series"] = len(data.cases)
        if not data.cases:
            self.insight_.notes.append("The series is too short or too flat to plant anomalies in.")
            return []
        self.insight_.notes += data.notes
        self.insight_.regions = {regime.name: regime.found for regime in data.regimes}
        self.insight_.examples = data.examples()
        return data.cases

    def _tune(self, cases: list[Case]) -> dict[str, Detector]:
        from tsad.ensembles.autotsad.optimisation import optimise

        cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "tsad", "studies")
        folder = Path(self.studies or cache).expanduser()
        with self._stage("optimisation", "Tuning the members"):
            found = optimise(
                self.members_, cases, folder, self.trials, self.seed, self._deadline(0.6)
            )
        self.insight_.inferred["optimisation"] = found.counts
        if not found.finished:
            self.insight_.notes.append(
                "Tuning stopped at the time budget with the best settings so far; "
                "the same command goes on from there."
            )
        return found.members

    def _admit(self, name: str, member: Detector, quality: Quality, segments: Segments) -> Quality:
        """Test a tuned member like the others and run it on the series, if there is time."""
        own = self._measure({name: member}, quality.cases)
        if len(own.cases) < len(quality.cases):
            self.insight_.failures[name] = "The time budget ran out."
            return quality
        members, scores = self.members_, self._own
        try:
            self._fit_members({name: member}, segments)
        except InputError:
            return quality  # The failure has been noted, and the other members stand.
        self.members_, self._own = members | self.members_, scores | self._own
        return Quality([*quality.members, name], own.cases, np.vstack([quality.table, own.table]))

    def _rank(self, quality: Quality, tuned: dict[str, Detector]) -> None:
        mean, wins, names = quality.mean, quality.wins, list(self._own)
        ranked = [name for name in names if self.pool == "all" or wins[name]] or names
        with self._stage("ranking", "Ranking the members"):
            rankings = rank_members({name: self._own[name] for name in ranked}, mean, wins, self.k)
        rest = sorted((name for name in names if name not in ranked), key=lambda name: -mean[name])
        self.insight_.rankings = {ranking: order + rest for ranking, order in rankings.items()}
        aggregation = AggregationConfig(
            self.ranking, min(self.k, len(ranked)), None, self.normalisation, self.combination
        )
        if quality.cases:
            apart = scoring_distances(self._own)[1].sum(axis=1) / max(len(names) - 1, 1)
            self.insight_.members = {
                name: self._reasons(name, quality, distance, tuned)
                for name, distance in zip(names, apart.tolist(), strict=True)
            }
        else:
            self.insight_.notes.append("The members could not be tested, so all of them count.")
            aggregation = AggregationConfig(
                normalisation=self.normalisation, combination=self.combination
            )
        self._aggregate(self._own, aggregation)

    def _reasons(
        self, name: str, quality: Quality, distance: float, tuned: dict[str, Detector]
    ) -> dict[str, Any]:
        kinds = [f"{kind} ({mean:.2f})" for kind, mean in quality.by_kind(name).items()]
        reasons = {
            "quality": round(quality.mean[name], 4),
            "wins": quality.wins[name],
            "diversity": round(distance, 2),
            "best_at": kinds[0],
            "worst_at": kinds[-1],
        }
        if name in tuned:
            usual = self.members_[tuned[name].name].settings
            reasons["tuned"] = ", ".join(
                f"{key}={value:.3g}" if isinstance(value, float) else f"{key}={value}"
                for key, value in tuned[name].settings.items()
                if value != usual[key]
            )
        return reasons

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        usual = super()._threshold
        return aggregate_threshold(
            own.scores,
            own.members,
            self.insight_.aggregation or AggregationConfig(),
            self.insight_.rankings,
            lambda scores: usual(Scores(scores), normal),
            mixed=not normal,
        )

    def _deadline(self, share: float) -> float:
        """The moment at which this share of the time that is left will have gone."""
        return time.monotonic() + share * self._seconds_left()

    @contextmanager
    def _stage(self, name: str, progress: str) -> Iterator[None]:
        log.info(progress)
        started = time.perf_counter()
        yield
        self.insight_.seconds[name] = time.perf_counter() - started


def _require_among(name: str, given: tuple[str, ...], known: tuple[str, ...]) -> None:
    for item in given:
        if item not in known:
            raise InputError(f"The setting {name} takes {', '.join(known)}, but not {item!r}.")
