"""The pretrained selectors as detectors. Only the members that they choose are run."""

from tsad.detectors.settings import setting
from tsad.selection.base import Selector
from tsad.selection.pool import ScoredPool, varies
from tsad.selection.pretrained.features import series_features
from tsad.selection.pretrained.models import Selectors
from tsad.types import FloatArray


class Pretrained(Selector):
    """Lets each window of the series vote for the member that a trained model favours."""

    selectors: str | None = setting(
        None, "A file from tsad pretrain; null takes the selectors that come with tsad."
    )

    def _gather(self, pool: ScoredPool) -> dict[str, FloatArray]:
        features = pool.memory("features", lambda: series_features(pool.segments))
        self._ballot = Selectors.load(self.selectors).vote(self.name, features, pool.members)
        return pool.scores(dict.fromkeys([*self._ballot.names, *pool.members]), most=self.k)

    def _learn(self, pool: ScoredPool) -> None:
        names, votes, merits = self._ballot
        self._report(names, "votes", votes)
        self._report(names, "predicted merit", merits)
        if unknown := [name for name in pool.members if name not in names]:
            self.insight_.notes.append(
                f"The selectors know nothing of {', '.join(unknown)}; "
                "train them on this pool with tsad pretrain."
            )
        working = [name for name, scores in self._own.items() if varies(scores)] or list(self._own)
        reason = "as the first in the pool that works"
        if working[0] in names:
            reason = f"with the votes of {votes[names.index(working[0])]} of {votes.sum()} windows"
        self._choose(working, reason)


class Clf(Pretrained):
    """Chooses a member with a forest that was trained to name the best one."""

    name = "clf"


class Rg(Pretrained):
    """Chooses a member with a forest that was trained to predict each one's accuracy."""

    name = "rg"


class UReg(Pretrained):
    """Chooses a member by predicting the five main factors of all members' accuracies."""

    name = "ureg"


class CFact(Pretrained):
    """Chooses a member by predicting factors of accuracy within clusters of similar members."""

    name = "cfact"


class KnnSelector(Pretrained):
    """Chooses the member that did best on the most similar training series."""

    name = "knn_selector"


class MetaOd(Pretrained):
    """Chooses a member by predicting factors that were fitted to rank the members well."""

    name = "metaod"


class Isac(Pretrained):
    """Chooses the member that did best on the most similar cluster of training series."""

    name = "isac"
