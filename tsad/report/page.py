"""Pages that open with no network: the shell that every report shares."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from tsad import __version__
from tsad.data.read_log import count

TEMPLATES = Path(__file__).parent / "templates"

_plotly_address: ContextVar[str | None] = ContextVar("plotly_address", default=None)


def render_page(template: str, **context: Any) -> str:
    """Fill a template that extends ``page.html``. Every value is escaped.

    In it, ``{{ figure(x) }}`` draws a plotly dict, and ``{{ x | cell }}`` words a table cell.
    """
    return _environment().get_template(template).render(**context)


@contextmanager
def shared_plotly(address: str | None) -> Iterator[None]:
    """Pages rendered in the block load the plotting library from this relative address."""
    token = _plotly_address.set(address)
    try:
        yield
    finally:
        _plotly_address.reset(token)


def plotly_bundle() -> Path:
    """The bundle is found as a file, since importing plotly would only cost time."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def cell(value: Any) -> str:
    """A plain value as a person would write it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return str(value)


def _as_json(value: Any) -> Markup:
    text = json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())
    return Markup(text.replace("<", "\\u003c"))


def _figure(figure: dict[str, Any]) -> Markup:
    holder = '<div class="figure"><script type="application/json">{}</script></div>'
    return Markup(holder).format(_as_json(figure))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=cell, count=count, json=_as_json)
    environment.globals.update(
        figure=_figure,
        plotly=lambda: Markup(plotly_bundle().read_text(encoding="utf-8")),
        plotly_address=_plotly_address.get,
        asset=lambda name: Markup((TEMPLATES / name).read_text(encoding="utf-8")),
        version=__version__,
    )
    return environment
