"""How callbacks reach the app's state, and how their errors become sentences on the page."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import urlencode

import flask
from dash import Dash, ctx, no_update, set_props
from dash.exceptions import PreventUpdate

from tsad.app.jobs import Jobs
from tsad.app.open_runs import OpenRuns
from tsad.app.workspace import Workspace
from tsad.errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Desk:
    """Everything that one running app holds."""

    workspace: Workspace
    jobs: Jobs
    runs: OpenRuns


def desk() -> Desk:
    """The state of the app that is answering this request."""
    return flask.current_app.extensions["tsad"]


class Callbacks:
    """Collects a module's callbacks, so that each new app can take them on."""

    def __init__(self) -> None:
        self._declared: list[tuple[tuple[Any, ...], bool, Callable[..., Any]]] = []

    def __call__(
        self, *dependencies: Any, errors: str | None = None, initial: bool = False
    ) -> Callable[[_Function], _Function]:
        """``errors`` is the element that shows a failure. ``initial`` also runs it on loading."""

        def declare(function: _Function) -> _Function:
            answer = function if errors is None else _explaining(function, errors)
            self._declared.append((dependencies, initial, answer))
            return function

        return declare

    def attach(self, app: Dash) -> None:
        for dependencies, initial, function in self._declared:
            app.callback(*dependencies, prevent_initial_call=not initial)(function)


def _explaining(function: Callable[..., Any], element: str) -> Callable[..., Any]:
    def answer(*arguments: Any) -> Any:
        outputs, problem = no_update if ctx.outputs_list else None, ""
        try:
            outputs = function(*arguments)
        except PreventUpdate:
            raise
        except Exception as error:
            problem = sentence(error)
        set_props(element, {"children": problem})
        return outputs

    return answer


def sentence(error: Exception) -> str:
    """What to tell the user. Paths read as they would in the workspace."""
    if isinstance(error, InputError):
        return str(error).replace(f"{desk().workspace.root}/", "")
    log.error("A request failed.", exc_info=error)
    return f"That did not work ({type(error).__name__}: {error}); the terminal has the details."


def pressed() -> Any:
    """The id of the button that was pressed. Buttons that merely appeared end the callback."""
    if not any(trigger["value"] for trigger in ctx.triggered):
        raise PreventUpdate
    return ctx.triggered_id


def address(page: str, **query: str) -> str:
    return f"/{page}?{urlencode(query)}" if query else f"/{page}"


def go(page: str, **query: str) -> None:
    """Take the browser to another page."""
    set_props("url", {"href": address(page, **query)})
