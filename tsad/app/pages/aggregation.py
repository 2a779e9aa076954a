"""Explore's controls: which members count, how they are joined, and the threshold."""

import time
from typing import Any, get_args

from dash import ALL, Input, Output, State, ctx, dcc, html, no_update, set_props

from tsad.app.widgets import button, choice, field, problem, row, section
from tsad.app.wiring import Callbacks, desk, pressed
from tsad.errors import InputError
from tsad.report.page import cell
from tsad.scoring.aggregation import AggregationConfig, Combination
from tsad.scoring.normalise import Normalisation
from tsad.store.run import Run
from tsad.store.run_tables import member_table

on = Callbacks()

_CONTROLS = {"role": "aggregation", "name": ALL}
_MIN_CONFIDENCES = ("0", "0.3", "0.5", "0.7", "0.9")


def panel(run: Run) -> Any:
    values = _values(run)

    def listed(label: str, name: str, options: Any) -> Any:
        return field(label, choice(_id(name), options, values[name], placeholder="none"))

    least = sorted(
        {*_MIN_CONFIDENCES, values["min_confidence"], _text(run.settings.get("min_confidence", 0))},
        key=float,
    )
    controls = [
        listed("Threshold", "threshold", ["static", "dynamic"]),
        listed("Minimum confidence", "min_confidence", least),
    ]
    ticks = None
    if members := run.scoring.members:
        weighted = run.insight.aggregation and run.insight.aggregation.weights
        options = dcc.Checklist(
            _member_options(run), values["members"], id=_id("members"), inline=True
        )
        ticks = html.Fieldset([html.Legend("Members · weight" if weighted else "Members"), options])
        controls += [
            listed("Ranking", "ranking", [*run.insight.rankings]) if run.insight.rankings else None,
            listed("Best k members", "k", [str(k + 1) for k in range(len(members))]),
            listed("Combination", "combination", get_args(Combination)),
            listed("Normalisation", "normalisation", get_args(Normalisation)),
        ]
    actions = [
        button("Weigh by marks", _action("reweight"), hidden=not members),
        button("Reset", _action("reset")),
    ]
    return section("Re-rank", ticks, row(*controls, *actions), problem("rerank-problem"))


def _id(name: str) -> dict[str, str]:
    return {"role": "aggregation", "name": name}


def _action(name: str) -> dict[str, str]:
    return {"role": "rerank", "name": name}


def _text(number: float) -> str:
    return f"{number:.12g}"


def _values(run: Run) -> dict[str, Any]:
    """What each control shows for a run."""
    aggregation = run.insight.aggregation or AggregationConfig()
    used = aggregation.choose(list(run.scoring.members), run.insight.rankings)
    by_rank, known = aggregation.members is None, run.insight.aggregation is not None
    return {
        "threshold": "dynamic" if run.dynamic else "static",
        "min_confidence": _text(run.min_confidence),
        "ranking": aggregation.ranking if by_rank else None,
        "k": str(len(used)) if by_rank and known else None,
        "combination": aggregation.combination if known else None,
        "normalisation": aggregation.normalisation if known else None,
        "members": used,
    }


def _member_options(run: Run) -> Any:
    return [
        {
            "value": name,
            "label": name + (f" · {cell(about['weight'])}" if "weight" in about else ""),
        }
        for name, about in member_table(run).items()
        if name in run.scoring.members
    ]


def _change(name: str, value: Any) -> dict[str, Any]:
    """One control's new value as arguments of ``rerank``."""
    if name == "members" and not value:
        raise InputError("Keep at least one member.")
    if name == "threshold":
        return {"dynamic": value == "dynamic"}
    if name == "min_confidence":
        return {name: float(value or 0)}
    return {name: int(value) if name == "k" else value}


@on(
    Output(_CONTROLS, "value"),
    Output("changed", "data"),
    Input(_CONTROLS, "value"),
    Input({"role": "rerank", "name": ALL}, "n_clicks"),
    Input("reviewed", "data"),
    State(_CONTROLS, "id"),
    State("run", "data"),
    errors="rerank-problem",
)
def rerank(values: list[Any], _: Any, __: Any, ids: list[dict[str, str]], name: str) -> Any:
    """After a change on the review screen, the controls only follow."""
    opened = desk().runs[name]
    causes = [cause for cause in ctx.triggered_prop_ids.values() if cause != "reviewed"]
    shown = {id["name"]: value for id, value in zip(ids, values, strict=True)}
    with opened.lock:
        result = opened.result
        for cause in causes:
            if cause["role"] == "aggregation":
                result = result.rerank(**_change(cause["name"], shown[cause["name"]]))
            elif pressed()["name"] == "reset":
                result = result.rerank(reset=True)
            else:
                result = result.reweight()
        opened.result = result
    new = _values(result)
    if "members" in shown:
        set_props(_id("members"), {"options": _member_options(result)})
    changed = time.time() if causes else no_update
    return [no_update if new[k] == shown[k] else new[k] for k in shown], changed
