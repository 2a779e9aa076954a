"""Home Assistant's history: the CSV of its panel, and the JSON of ``/api/history/period``."""

import re
from dataclasses import replace

from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Home Assistant"

_MISSING = ("unknown",)


def sniff(content: Content) -> bool:
    if not content.documents:
        return bool(re.match(r'"?entity_id"?[,;]"?state"?[,;]"?last_changed\b', content.head))
    history = content.documents[0]
    states = history[0] if isinstance(history, list) and history else None
    first = states[0] if isinstance(states, list) and states else None
    return isinstance(first, dict) and {"entity_id", "state"} <= first.keys()


def read(content: Content, options: ReadOptions) -> Table:
    if not content.documents:
        table = delimited.read(content, replace(options, header=True))
        return table.declaring(time=2, keys=(0,), held=True, missing=_MISSING)
    metrics = (
        Metric(  # A minimal response names the entity only in its first state.
            states[0]["entity_id"],
            {},
            [state.get("last_updated") or state["last_changed"] for state in states],
            [str(state["state"]) for state in states],
            states[0].get("attributes", {}).get("unit_of_measurement") or "",
        )
        for history in content.documents
        for states in history
        if states
    )
    table = long_table(metrics, held=True, missing=_MISSING, decimal=".")
    return replace(table, header=["time", "entity_id", "unit", "state"])
