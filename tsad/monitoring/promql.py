"""Rewrites a query so that a step without a new sample has no point.

At each step Prometheus gives a series' newest sample of the last five minutes. A gap in scraping
thus looks like a stuck sensor, and a sample that is taken hourly is missed by most steps.
"""

import re

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^}}"'`])*\}}"""
_SELECTOR = (
    rf"(?P<series>[a-zA-Z_:][\w:.]*(?:\s*{_MATCHERS})?|{_MATCHERS})"
    r"(?P<offset>\s+offset\s+-?\w+)?"
)
_TOKEN = re.compile(
    r"(?P<grouping>by|without)\s*(?P<labels>\([^()]*\))"
    r"|(?:on|ignoring|group_left|group_right)\b\s*(?:\([^()]*\))?|(?:bool|and|or|unless)\b"
    r"|(?P<function>\w+)(?=\s*\(|\s+(?:by|without)\b)"
    r"|[\d.]+(?:e[-+]?\d+)?|[-+*/%^<>=!(),\s]"
    rf"|{_SELECTOR}|(?P<other>.)"
)
_AGGREGATIONS = {"sum", "avg", "min", "max", "count", "stddev", "stdvar", "quantile"}
_POINTWISE = {"abs", "ceil", "floor", "round", "sqrt", "exp", "ln", "log2", "log10"}
_POINTWISE |= {"clamp", "clamp_min", "clamp_max"}


def raw_samples(query: str, window: str) -> str | None:
    """The range selector of a plain selector, such as ``up[5m]``, and else ``None``."""
    found = re.fullmatch(_SELECTOR, query.strip())
    return found and _ranged(found, window)


def without_repeats(query: str, window: str) -> str:
    """The query, at only those steps that have a sample in the ``window`` before them.

    It is left as it is unless it is made of selectors, arithmetic and simple aggregations.
    """
    if plain := raw_samples(query, window):
        return f"last_over_time({plain})"
    tokens = list(_TOKEN.finditer(query))
    selectors = [token for token in tokens if token["series"]]
    functions = [token["function"] for token in tokens if token["function"]]
    known = set(functions) <= _AGGREGATIONS | _POINTWISE
    if not selectors or not known or any(token["other"] for token in tokens):
        return query
    aggregations = sum(name in _AGGREGATIONS for name in functions)
    groupings = [token for token in tokens if token["grouping"]]
    matching = "on ()"  # Where a result cannot be traced to its samples, any new sample will do.
    if len(selectors) == 1 and not aggregations:
        matching = ""
    elif len(selectors) == aggregations == len(groupings) == 1:
        word = "on" if groupings[0]["grouping"] == "by" else "ignoring"
        matching = f"{word} {groupings[0]['labels']}"
    new = " or ".join(f"last_over_time({_ranged(one, window)})" for one in selectors)
    return f"({query}) and {matching} ({new})"


def _ranged(selector: re.Match[str], window: str) -> str:
    return f"{selector['series']}[{window}]{selector['offset'] or ''}"
