"""The ranges that settings declare for tuning, as Optuna distributions."""

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from tsad.detectors.settings import Setting, declared_settings


def search_space(cls: type) -> dict[str, BaseDistribution]:
    """A distribution for each setting of a detector class that says what to try."""
    declared = declared_settings(cls).items()
    return {name: distribution(setting) for name, setting in declared if setting.search is not None}


def distribution(setting: Setting) -> BaseDistribution:
    if not isinstance(setting.search, tuple):
        return CategoricalDistribution(setting.search or [setting.default])
    low, high = setting.search
    if float in setting.types:
        return FloatDistribution(low, high, log=setting.log)
    return IntDistribution(int(low), int(high), log=setting.log)
