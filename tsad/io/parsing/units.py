"""Units: those in headers, and those after each number, which may change as in ``ms`` and ``s``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.io.parsing.cells import CURRENCY
from tsad.io.table import mask
from tsad.types import BoolArray, FloatArray

_UNIT = re.compile(
    r".{0,8}[°%/³²µμ$€£].{0,8}|deg ?\w?|[kmunchg]?(m|g|s|v|a|w|wh|pa|hz|bar|l|n|nm|j|va|var|m[23])"
    r"|[cfkh]|sec|min|rpm|psi|pp[mb]|db[ma]?|rad|mph|gpm|lux|ohm|volts?|amps?|celsius|percent|pcs"
    r"|usd|eur|gbp|kelvin|fahrenheit|degrees?( (c|f|celsius|fahrenheit))?"
    r"|inch(es)?|(met|lit)(re|er)s?|watts?|ft|lbs?"
    r"|[kmgt]i?b(ps)?|bytes|seconds|kn|kts?|knots|nmi|ntu",
    re.I,
)
_BRACKETED = re.compile(r"\[([^\[\]]{1,16})\]|\(((?:[^()]|\([^()]*\)){1,16})\)")
_FUNCTION = re.compile(r"(?!t\(h)[A-Za-z]{1,2}\([fhkn]\)")  # G(h) and x(n) are symbols.
_NO_UNIT = re.compile(r"[\d\W_]*|.*(utc|gmt|ces?t|yy|[=\"]).*", re.I)
_SUFFIXED = (
    r"^[\s\"']*(?P<number>[^A-Za-z]*\d(?:[eEdD][+-]?\d+)?\)?) ?"
    r"(?P<suffix>[^\d\s.,)/:\"'+\x{2212}-][^\s\"']*(?: [A-Za-z/]+)?)?[\s\"']*$"
)
_SECONDS = {
    "ns": 1e-9,
    "us": 1e-6,
    "μs": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "sec": 1,
    "second": 1,
    "m": 60,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
    "week": 604_800,
    "year": 31_536_000,
}
_PREFIXES = {
    "p": 1e-12,
    "n": 1e-9,
    "μ": 1e-6,
    "u": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "h": 1e2,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
    "T": 1e12,
    "P": 1e15,
    "E": 1e18,
    **{f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTPE", 1)},
}
_MULTIPLES = {
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "Mil": 1e6,
    "G": 1e9,
    "B": 1e9,
    "Bil": 1e9,
    "bn": 1e9,
    "T": 1e12,
    "Tri": 1e12,
    "Quadr": 1e15,
    "Quint": 1e18,
}
_MOST_SUFFIXES, _LONGEST_SUFFIX = 32, 16


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text))


def unit_in_name(name: str) -> str:
    """The unit of a name such as ``flow (m3/h)`` or ``Load [MW] - NL``, or nothing."""
    if _FUNCTION.match(name):
        name = name.partition(")")[2]
    for square, round_ in reversed(_BRACKETED.findall(name)):
        text = (square or round_).strip()
        if text == "%" or (not _NO_UNIT.fullmatch(text) and (square or is_unit(text))):
            return text
    return ""


def described_units(header: Sequence[str], remarks: Sequence[str]) -> dict[int, str]:
    """Units from lines around a table, such as ``T2M  Temperature at 2 Meters (C)``."""
    places = {name: place for place, name in enumerate(header)}
    lines = (line.strip("#% ").partition(" ") for line in remarks)
    found = {name.rstrip(":"): unit_in_name(rest[-200:]) for name, _, rest in lines}
    return {places[name]: unit for name, unit in found.items() if unit and name in places}


@dataclass(frozen=True, eq=False)
class Quantities:
    numbers: pa.Array
    """The cells without their units. One whose unit does not fit is left as it was."""
    factors: FloatArray
    """What brings each number to ``unit``."""
    unit: str


def split_units(column: pa.Array, present: BoolArray, unit: str | None) -> Quantities | None:
    """Take the units off a column's numbers, and convert to ``unit`` or else to the commonest."""
    text = column.fill_null("")
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
    parts = pc.extract_regex(text, _SUFFIXED)
    numeric = mask(parts.is_valid()) & present
    encoded = parts.field("suffix").dictionary_encode()
    suffixes, which = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    counts = np.bincount(which[numeric], minlength=len(suffixes))
    usual = {suffixes[at]: counts[at] for at in np.argsort(-counts)[:_MOST_SUFFIXES] if counts[at]}
    usual = {suffix: times for suffix, times in usual.items() if len(suffix) <= _LONGEST_SUFFIX}
    if not any(usual):
        return None
    if unit is None:
        priced = bool(pc.any(pc.match_substring_regex(text[:100], CURRENCY)).as_py())
        unit = _common_unit(usual, priced)
        if unit in _MULTIPLES and len(usual) > 1 and _counts_bytes(text):
            unit = "bytes" if unit == "B" else f"{unit}B"
        fitting = sum(times for suffix, times in usual.items() if conversion_factor(suffix, unit))
        if fitting < 0.9 * counts.sum() and not (len(unit) > 1 and is_unit(unit)):
            return None  # Codes such as 12A and 14B.
    known = {suffix: conversion_factor(suffix, unit) for suffix in usual}
    factors = np.array([known.get(suffix) for suffix in suffixes], dtype=float)[which]
    fits = numeric & ~np.isnan(factors)
    numbers = pc.if_else(fits, parts.field("number"), text)
    return Quantities(numbers, np.where(fits, factors, 1.0), unit)


def _common_unit(counts: dict[str, int], priced: bool) -> str:
    """The unit to which most cells convert, and among those the one that most are written in."""
    if set(counts) <= _MULTIPLES.keys() and (priced or len(counts) > 1) and "B" not in counts:
        return ""
    if set(counts) <= {"", *_MULTIPLES} and (priced or "B" in counts):
        return "" if priced else max(counts, key=counts.__getitem__)

    def merit(unit: str) -> tuple[int, bool, int]:
        # A few bare numbers, such as 0, may stand among those with a unit.
        bare = counts.get("", 0) * (not unit or counts.get("", 0) < 0.1 * sum(counts.values()))
        fitting = sum(
            n for suffix, n in counts.items() if suffix and conversion_factor(suffix, unit)
        )
        return fitting + bare, unit.partition(" ")[0] not in _MULTIPLES or unit == "B", counts[unit]

    return max(counts, key=merit)


def _counts_bytes(text: pa.Array) -> bool:
    """Whether ``B`` lies just below ``K``, as in ``980B`` and ``1.1K``, and so is no billion."""
    near, small, fraction = (
        pc.any(pc.match_substring_regex(text, pattern)).as_py()
        for pattern in (r"\b\d{3,4} ?B", r"^\W*\d([.,]\d+)? ?[kK]", r"[.,]\d+ ?B")
    )
    return bool(near and small and not fraction)


def conversion_factor(suffix: str, unit: str) -> float | None:
    """How many of ``unit`` one of ``suffix`` is, if they measure the same thing."""
    if suffix in (unit, ""):
        return 1.0
    if suffix in _MULTIPLES and suffix != "B" and re.fullmatch("bytes|[kKMGT]B", unit):
        suffix += "B"
    ours, theirs = _readings(suffix), _readings(unit)
    shared = next((base for base in ours if base in theirs), None)
    if shared is None:
        return 1.0 if suffix.lower() == unit.lower() else None
    return ours[shared] / theirs[shared]


def _readings(suffix: str) -> dict[str, float]:
    """Each base unit of which a suffix may be a multiple: ``m`` is a metre or 60 seconds."""
    readings = {"B" if suffix == "bytes" else suffix: 1.0}
    word = suffix if suffix in _SECONDS or len(suffix) < 4 else suffix.removesuffix("s")
    if word in _SECONDS:
        readings["s"] = _SECONDS[word]
    multiple, _, rest = suffix.partition(" ")
    if multiple in _MULTIPLES:
        readings[rest] = _MULTIPLES[multiple]
    for prefix in (suffix[:2], suffix[:1]):
        if prefix in _PREFIXES and len(suffix) > len(prefix):
            readings.setdefault(suffix[len(prefix) :], _PREFIXES[prefix])
            break
    return readings
