"""Labelled training series, made from the series itself by planting anomalies in its regimes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
from numpy.random import Generator

from tsad.augment.inject import KINDS, Injection, inject
from tsad.ensembles.autotsad.cleaning import clean, trim
from tsad.ensembles.autotsad.regimes import sampled_regimes, snippet_regimes
from tsad.scoring.scores import Example
from tsad.types import BoolArray, Segments, Span

_LEAST_ROWS = 2000
_LEAST_WINDOWS = 10
_SPARE = 1.5  # Cleaning starts from this many times the rows that are wanted.
_TRIES = 20


@dataclass(frozen=True, eq=False)
class Regime:
    """One behaviour of the series."""

    name: str
    found: list[Span]
    spans: list[Span]
    """What is left after cleaning and trimming."""
    segments: Segments


@dataclass(frozen=True, eq=False)
class Case:
    """A training series: a regime with one anomaly in one of its pieces."""

    regime: Regime
    segment: int
    injection: Injection
    length: int

    @property
    def segments(self) -> Segments:
        clean = self.regime.segments
        return [*clean[: self.segment], self.injection.values, *clean[self.segment + 1 :]]

    @property
    def offset(self) -> int:
        """The row of the joined pieces at which the changed piece begins."""
        return sum(map(len, self.regime.segments[: self.segment]))

    @property
    def labels(self) -> BoolArray:
        after = sum(map(len, self.regime.segments[self.segment + 1 :]))
        return np.pad(self.injection.labels, (self.offset, after))

    def example(self) -> Example:
        """The anomaly and its surroundings, in the channel that it changed most."""
        (start, stop), values = self.injection.span, self.injection.values
        before = self.regime.segments[self.segment][start:stop]
        change = np.abs(values[start : start + len(before)] - before)
        first = max(0, start - 2 * self.length)
        shown = values[first : stop + 2 * self.length, change.sum(axis=0).argmax()]
        rows = "1 row" if stop - start == 1 else f"{stop - start} rows"
        title = f"{self.injection.kind}, {rows}, {self.regime.name}"
        return Example(title, shown.copy(), (start - first, stop - first))


@dataclass(eq=False)
class TrainingData:
    """The regimes, the series made from them, and a sentence for each fallback taken."""

    regimes: list[Regime] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def examples(self) -> list[Example]:
        """One case of each kind, going through the regimes and lengths in turn."""
        kinds: dict[str, list[Case]] = {}
        for case in self.cases:
            kinds.setdefault(case.injection.kind, []).append(case)
        return [cases[turn % len(cases)].example() for turn, cases in enumerate(kinds.values())]


def make_training_data(
    segments: Segments,
    period: int | None,
    window: int,
    seed: int = 0,
    *,
    kinds: Sequence[str] = tuple(KINDS),
    lengths: Sequence[int] | None = None,
    most_regimes: int = 5,
    cleaning_votes: int | None = 3,
    exact: bool = False,
) -> TrainingData:
    """Find regimes, clean and trim them, and plant one anomaly per regime, kind and length.

    ``period`` and ``window`` are those of ``pool.period_and_window``. Spans count the rows of the
    joined pieces.
    """
    x, data = np.concatenate(segments), TrainingData()
    wanted = max(_LEAST_ROWS, _LEAST_WINDOWS * window)
    periodic = period is not None and len(x) > _LEAST_WINDOWS * window
    found = snippet_regimes(x, window, most_regimes, exact) if periodic else []
    word = "regime" if found else "sample"
    if not found:
        found = sampled_regimes(len(x), int(_SPARE * wanted), most_regimes, seed)
        reason = "shows one regime" if periodic else "has no usable period to tell regimes apart"
        source = "all of it" if found == [[(0, len(x))]] else "random samples"
        data.notes.append(f"The series {reason}, so anomalies were planted in {source}.")

    cuts = np.cumsum([len(segment) for segment in segments])
    for number, whole in enumerate(found, 1):
        name, spans = f"{word} {number}", trim(_split(whole, cuts), int(_SPARE * wanted), window)
        if spans and cleaning_votes is not None:
            cleaned = clean(x, spans, window, cleaning_votes, seed)
            if 2 * _rows(cleaned) >= _rows(spans):
                spans = cleaned
            else:
                data.notes.append(f"Cleaning would have removed most of {name}, so it was skipped.")
        if spans := trim(spans, wanted, window):
            data.regimes.append(Regime(name, whole, spans, [x[slice(*span)] for span in spans]))

    rng = np.random.default_rng(seed)
    sizes = sorted(set(lengths or (50, 100, window, 3 * window // 2)))
    for regime, kind, length in product(data.regimes, kinds, sizes):
        if 10 * length <= _rows(regime.spans) and (case := _plant(regime, kind, length, rng)):
            data.cases.append(case)
    return data


def _plant(regime: Regime, kind: str, length: int, rng: Generator) -> Case | None:
    sizes = np.array([len(segment) for segment in regime.segments])
    for segment in rng.choice(len(sizes), _TRIES, p=sizes / sizes.sum()).tolist():
        if injection := inject(regime.segments[segment], kind, length, rng):
            return Case(regime, segment, injection, length)
    return None


def _split(spans: list[Span], cuts: np.ndarray) -> list[Span]:
    return [
        part
        for start, stop in spans
        for part in pairwise([start, *cuts[(start < cuts) & (cuts < stop)].tolist(), stop])
    ]


def _rows(spans: list[Span]) -> int:
    return sum(stop - start for start, stop in spans)
