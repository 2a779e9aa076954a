"""The base of every detector whose algorithm has been replaced."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

from tsad.detectors.base import Analysis, Detector
from tsad.detectors.registry import detector_class
from tsad.detectors.settings import declared_settings


class LegacyDetector(Detector):
    """Scores a stored model as its release did. Fitting it again turns it into today's method.

    Its settings are those that today's class of the same name declares.
    """

    version: ClassVar[int]

    if TYPE_CHECKING:  # The settings and the learned state come from the file.

        def __getattr__(self, name: str) -> Any: ...

    @property
    def settings(self) -> dict[str, Any]:
        return self.__sklearn_clone__().settings

    def fit(self, *arguments: Any, **keywords: Any) -> Self:
        self._call_as_current("fit", *arguments, **keywords)
        return self

    def fit_score(self, *arguments: Any, **keywords: Any) -> Any:
        return self._call_as_current("fit_score", *arguments, **keywords)

    def fit_explain(self, *arguments: Any, **keywords: Any) -> Any:
        return self._call_as_current("fit_explain", *arguments, **keywords)

    def analyse(self, *arguments: Any, **keywords: Any) -> Analysis:
        return self.__sklearn_clone__().analyse(*arguments, **keywords)

    def set_params(self, **settings: Any) -> Self:
        current = self.__sklearn_clone__()
        vars(current).update(self.state)
        if current.set_params(**settings).state:  # These settings need no new fit.
            vars(self).update(current.get_params())
        else:
            self._become(current)
        return self

    def __sklearn_clone__(self) -> Any:
        cls = detector_class(self.name)
        return cls(**{name: getattr(self, name) for name in declared_settings(cls)})

    def _call_as_current(self, method: str, /, *arguments: Any, **keywords: Any) -> Any:
        """Call a method of today's detector, and become that detector unless the call fails."""
        current = self.__sklearn_clone__()
        result = getattr(current, method)(*arguments, **keywords)
        self._become(current)
        return result

    def _become(self, current: Any) -> None:
        self.__dict__, self.__class__ = vars(current), type(current)

    def _fit(self, segments: Any) -> None:
        raise TypeError(f"Version {self.version} of {self.name} only scores stored models.")
