"""Forms made from a method's declared settings, so that a new detector needs no work here."""

from collections.abc import Mapping
from types import NoneType
from typing import Any

from dash import ALL, MATCH, Input, Output, State, ctx, dcc, html

from tsad.app.method_list import method_options
from tsad.app.widgets import Id, choice, dropdown, field, hint, problem
from tsad.app.wiring import Callbacks, desk
from tsad.detectors.registry import create, describe, detector_class
from tsad.detectors.settings import Setting, declared_settings
from tsad.detectors.spelling import parse_value, spell_value
from tsad.errors import InputError

on = Callbacks()

KEPT: dict[str, Any] = {"persistence": True, "persistence_type": "session"}
"""Makes a control keep its value when the page is reloaded."""


def method_choice(id: str, value: Any = "auto", **props: Any) -> Any:
    return dropdown(id, method_options(), value, **props)


def settings_form(
    method: str, given: Mapping[str, Any] | None = None, open: bool = False, **props: Any
) -> Any:
    """What a method does, and a field for each setting. An empty field means the default."""
    fields = []
    for name, declared in declared_settings(detector_class(method)).items():
        key = {"method": method, "name": name}
        value = spell_value(given[name]) if given and name in given else None
        entry = control(
            key | {"role": "setting"}, declared, value, spell_value(declared.default), **props
        )
        fields.append(field(name, entry, problem(key | {"role": "fault"}), hint(declared.help)))
    form = html.Details([html.Summary("Settings"), html.Div(fields, className="form")], open=open)
    return [hint(describe(method)["summary"]), form]


def control(
    id: Id, declared: Setting, value: str | None, placeholder: str, lazy: bool = False, **props: Any
) -> Any:
    """A list where the values can be counted, and otherwise a line of text.

    A ``lazy`` line passes its text on only when it is left, or on Enter.
    """
    if set(declared.types) <= {bool, NoneType}:
        values = [*declared.choices, *((True, False) if bool in declared.types else ())]
        options = map(spell_value, values)
        return choice(id, options, value, clearable=True, placeholder=placeholder, **props)
    return dcc.Input(
        value or "", id=id, type="text", placeholder=placeholder, debounce=lazy, **props
    )


def typed(declared: Setting, text: str) -> Any:
    """A field's text as the setting's value."""
    only_text = set(declared.types) - {NoneType} == {str}
    value = declared.check(text if only_text else parse_value(text))
    desk().workspace.check_settings(value)
    return value


SETTINGS = (
    State({"role": "setting", "method": ALL, "name": ALL}, "id"),
    State({"role": "setting", "method": ALL, "name": ALL}, "value"),
)
"""What ``filled_in`` needs from the page."""


def filled_in(method: str, ids: list[dict[str, str]], texts: list[str | None]) -> dict[str, Any]:
    """The settings that were given in the method's form, checked."""
    declared = declared_settings(detector_class(method))
    settings = {
        id["name"]: typed(declared[id["name"]], text.strip())
        for id, text in zip(ids, texts, strict=True)
        if id["method"] == method and text and text.strip()
    }
    create(method, **settings)
    return settings


def number(label: str, text: Any, kind: type, low: float, high: float | None = None) -> Any:
    """The number in one of a page's own fields, or ``None`` if it is empty."""
    if text is None or not str(text).strip():
        return None
    return Setting(label, None, (kind,), (), low=low, high=high).check(parse_value(str(text)))


@on(
    Output({"role": "fault", "method": MATCH, "name": MATCH}, "children"),
    Input({"role": "setting", "method": MATCH, "name": MATCH}, "value"),
)
def check_setting(text: str | None) -> str:
    id = ctx.outputs_list["id"]
    try:
        if text and text.strip():
            typed(declared_settings(detector_class(id["method"]))[id["name"]], text.strip())
    except InputError as error:
        return str(error)
    return ""
