"""Correcting one scoring by how hard it is to learn.

After "UADB: Unsupervised Anomaly Detection Booster".
"""

from typing import Any

import numpy as np

from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.kernels.windows import subsample
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.normalise import Normaliser
from tsad.selection.pool import ScoredPool, varies
from tsad.selection.pseudo import Perceptron, Student
from tsad.types import BoolArray, FloatArray

_FOLDS = 3
_SAMPLE_ROWS = 1536
_BATCH_ROWS = 128
_RATE = 0.002
_FIRST_EPOCHS = 15


def corrected(history: list[FloatArray], predictions: list[FloatArray]) -> FloatArray:
    """The mean over folds of each prediction plus its deviation among all earlier labels."""
    return np.mean([own + np.std([*history, own], axis=0) for own in predictions], axis=0)


class Booster(Student):
    """Lets networks imitate a scoring round by round, and raises the rows on which they waver."""

    name = "booster"

    source: str = setting("mean", "The member whose scores are boosted, or the mean of all.")
    rounds: int = setting(3, "Rounds of imitation and correction; the paper takes 10.", low=1)
    epochs: int = setting(2, "Epochs per later round, which goes on from the one before.", low=1)
    width: int = setting(64, "Units in each of the two hidden layers.", low=1, high=4096)

    def _learn(self, pool: ScoredPool) -> None:
        if self.source != "mean" and self.source not in pool.members:
            raise InputError(f"The source must be mean or one of {', '.join(pool.members)}.")
        super()._learn(pool)

    def _distil(self, pool: ScoredPool) -> bool:
        from sklearn.neural_network import MLPRegressor

        sources = (self.source,) if self.source in pool.names else tuple(pool.names)
        self.source_ = Aggregator.fit(self._own, AggregationConfig(members=sources), {})
        first = self.source_(self._own)
        if not varies(first):
            return False
        rows = subsample(np.arange(len(first)), _SAMPLE_ROWS, self.seed)
        features, fold = self._teach(pool, rows), np.arange(len(rows)) * _FOLDS // len(rows)
        batch = min(_BATCH_ROWS, len(rows) // 2)
        models = [
            MLPRegressor(
                hidden_layer_sizes=(self.width,) * 2,
                batch_size=batch,
                learning_rate_init=_RATE,
                random_state=rng,
            )
            for rng in map(np.random.RandomState, [[self.seed, own] for own in range(_FOLDS)])
        ]
        self.scalers_, self.networks_ = [Normaliser.fit(first, "minmax")], []
        history = [self.scalers_[0](first[rows])]
        for _ in range(self.rounds):
            labels = history[-1].astype(np.float32)
            networks = [self._train(m, features, labels, fold == at) for at, m in enumerate(models)]
            new = corrected(history, [network(features) for network in networks])
            self.networks_.append(networks)
            self.scalers_.append(Normaliser.fit(new, "minmax"))
            history.append(self.scalers_[-1](new))
        boosted = sources[0] if len(sources) == 1 else f"the mean of {len(sources)} members"
        self.insight_.notes.append(f"Boosted {boosted} for {self.rounds} rounds.")
        return True

    def _train(
        self, model: Any, features: FloatArray, labels: FloatArray, held_out: BoolArray
    ) -> Perceptron:
        """Train on, and return the epoch that fits the held-out fold best."""
        epochs = [
            Perceptron.of(model.partial_fit(features[~held_out], labels[~held_out]))
            for _ in range(self.epochs if self.networks_ else _FIRST_EPOCHS)
        ]
        return min(
            epochs, key=lambda own: np.square(own(features[held_out]) - labels[held_out]).sum()
        )

    def _predict(self, features: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        history = [self.scalers_[0](self.source_(scores))]
        for networks, scaler in zip(self.networks_, self.scalers_[1:], strict=True):
            history.append(scaler(corrected(history, [network(features) for network in networks])))
        return history[-1]
