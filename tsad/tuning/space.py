"""What a search may try: the ranges that a method declares, as narrowed by the user."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optuna.distributions import BaseDistribution

from tsad.benchmark.candidates import Candidate
from tsad.detectors.registry import detector_class
from tsad.detectors.search import distribution, search_space
from tsad.detectors.settings import Setting, declared_settings
from tsad.errors import InputError


def space_of(candidate: Candidate, narrowed: Mapping[str, Any]) -> dict[str, BaseDistribution]:
    """The method's space without the settings that the candidate fixes.

    ``narrowed`` gives any setting a ``(low, high)`` tuple or a list of values.
    """
    cls = detector_class(candidate.method)
    declared = declared_settings(cls)
    space = {name: s for name, s in search_space(cls).items() if name not in candidate.settings}
    for name, given in narrowed.items():
        if name not in declared:
            known = ", ".join(declared)
            raise InputError(f"The method {cls.name} has no setting {name!r}; it has {known}.")
        if name in candidate.settings:
            raise InputError(f"The setting {name} is both fixed and searched; leave one out.")
        space[name] = distribution(_narrowed(declared[name], given))
    if not space:
        raise InputError(f"{cls.name} has nothing left to search; add --space KEY=LOW:HIGH.")
    return space


def _narrowed(declared: Setting, given: Any) -> Setting:
    values = [declared.check(v) for v in (given if isinstance(given, list | tuple) else [given])]
    if not isinstance(given, tuple):
        if not values or any(isinstance(value, tuple | dict) for value in values):
            raise InputError(f"Give {declared.name} at least one value, and only plain ones.")
        return replace(declared, search=values)
    if len(values) != 2 or not {*map(type, values)} <= {int, float} or values[0] > values[1]:
        raise InputError(f"The range of {declared.name} must be two numbers, the lower one first.")
    return replace(declared, search=tuple(values), log=declared.log and values[0] > 0)
