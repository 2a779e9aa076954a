"""The parts that every page is built from. Text goes in as text, never as markup."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dash import dcc, html

from tsad.app import commands
from tsad.app.jobs import Words

Id = str | dict[str, Any]


def section(title: str, *children: Any, **props: Any) -> Any:
    return html.Section([html.H2(title), *children], **props)


def row(*children: Any) -> Any:
    return html.Div(list(children), className="row")


def hint(*children: Any, **props: Any) -> Any:
    return html.P(list(children), className="hint", **props)


def problem(id: Id) -> Any:
    """Where the error of the controls next to it appears."""
    return html.P(id=id, className="problem", role="alert")


def button(text: str, id: Id, primary: bool = False, label: str = "", **props: Any) -> Any:
    """``label`` names it in full, where its text makes sense only beside its row."""
    props |= {"aria-label": label} if label else {}
    return html.Button(text, id=id, className="primary" if primary else "", **props)


def field(label: str, control: Any, *below: Any, wide: bool = False) -> Any:
    labelled = html.Label([html.Span(label), control])
    group: Any = {"role": "group", "aria-label": label}  # A list names only its own value.
    return html.Div([labelled, *below], className="field wide" if wide else "field", **group)


def choice(id: Id, options: Iterable[str] | Mapping[str, str], value: Any, **props: Any) -> Any:
    """A drop-down list of names, or of values with their labels."""
    labels = options if isinstance(options, Mapping) else {name: name for name in options}
    listed = [{"value": key, "label": label} for key, label in labels.items()]
    return dropdown(id, listed, value, **props)


def dropdown(id: Id, listed: Any, value: Any, **props: Any) -> Any:
    usual: dict[str, Any] = {"clearable": False, "searchable": len(listed) > 10, "maxHeight": 340}
    return dcc.Dropdown(listed, value, id=id, **usual | props)


def table(head: Sequence[Any], rows: Iterable[Sequence[Any]], name: str) -> Any:
    props: Any = {"role": "region", "aria-label": name, "tabIndex": 0}  # Keys can scroll it.
    body = html.Tbody([html.Tr([html.Td(cell) for cell in cells]) for cells in rows])
    heading = html.Thead(html.Tr([html.Th(name) for name in head]))
    return html.Div(html.Table([heading, body]), className="wide-table", **props)


def notice(lines: Sequence[str]) -> Any:
    return html.Div([html.P(line) for line in lines], className="notice") if lines else None


def repeat(steps: Iterable[Words], files: Mapping[str, str] | None = None) -> Any:
    """The commands that do the same from a terminal, and the YAML that they read."""
    text = "\n".join(map(commands.spelled, steps))
    shown = [html.Details([html.Summary(n), html.Pre(body)]) for n, body in (files or {}).items()]
    caption = hint("To repeat this, run in the app's folder:")
    return html.Div([caption, html.Pre(text, className="command"), *shown], className="repeat")


def graph(id: Id, figure: Any) -> Any:
    config: Any = {"displayModeBar": False, "showTips": False, "doubleClick": "autosize"}
    return dcc.Graph(
        id=id, figure=figure, config=config, style={"height": figure["layout"].get("height", 300)}
    )


def upload(text: str, store: str, errors: str, drop: bool = False) -> Any:
    """A button, and a place to drop a file. ``app.js`` puts the file's new name into ``store``."""
    targets: Any = {"data-upload": store, "data-errors": errors}
    control = html.Button(text, className="drop" if drop else "", **targets)
    return html.Div([control, dcc.Store(id=store)], className="grow" if drop else "")


def download(text: str, href: str) -> Any:
    return html.A(text, href=href, download="", className="button")
