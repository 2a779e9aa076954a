"""Putting the app together, and serving it."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

import flask
from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from werkzeug.serving import make_server

from tsad.app import forms, progress, review, transfers
from tsad.app.guard import Guard
from tsad.app.jobs import Jobs
from tsad.app.open_runs import OpenRuns
from tsad.app.pages import aggregation, compare, detect, explore, fitting, models, train
from tsad.app.widgets import section
from tsad.app.wiring import Callbacks, Desk, desk, sentence
from tsad.app.workspace import Workspace, is_fleet
from tsad.errors import InputError
from tsad.report.page import TEMPLATES, plotly_bundle
from tsad.store.run_folder import ARCHIVE

_PAGES = {"detect": detect, "explore": explore, "train": train, "compare": compare}
_USUAL_PORT = 8050
_SHELL = """<!doctype html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="data:,">{%css%}</head>
<body><div id="offline" role="alert"></div>{%app_entry%}{%config%}{%scripts%}{%renderer%}</body>
</html>"""

on = Callbacks()


def create_app(folder: Path, guard: Guard, upload_limit: float = 500) -> flask.Flask:
    """The app for one folder. ``upload_limit`` is in MB."""
    workspace = Workspace(folder)
    server = flask.Flask(__name__)
    server.config["MAX_CONTENT_LENGTH"] = int(upload_limit * 1e6)
    server.extensions["tsad"] = Desk(workspace, Jobs(workspace.root), OpenRuns(workspace))
    server.before_request(lambda: guard.refusal(flask.request))
    server.before_request(_open_early)
    server.register_blueprint(transfers.routes)
    server.register_blueprint(review.routes)
    server.add_url_rule("/plotly.js", "plotly", lambda: flask.send_file(plotly_bundle()))
    for name in ("page.css", "page.js"):
        server.add_url_rule(f"/{name}", name, partial(flask.send_file, TEMPLATES / name))
    app = Dash(
        server=server,  # type: ignore[arg-type]
        title="tsad",
        update_title=None,
        index_string=_SHELL,
        assets_folder=str(Path(__file__).parent / "assets"),
        external_stylesheets=["/page.css"],
        external_scripts=["/page.js"],
        suppress_callback_exceptions=True,
        add_log_handler=False,
    )
    app.layout = html.Div(
        [dcc.Location(id="url", refresh="callback-nav"), html.Nav(id="nav"), html.Main(id="page")]
    )
    for module in (forms, progress, aggregation, fitting, models, *_PAGES.values()):
        module.on.attach(app)
    on.attach(app)
    redraw = ClientsideFunction("review", "refresh")
    app.clientside_callback(redraw, Input("changed", "data"), prevent_initial_call=True)
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(app.csp_hashes())}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
    )

    @server.after_request
    def confine(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    return server


def _open_early() -> None:
    """Read a run while the browser is still loading the page that will ask for it."""
    if flask.request.path == "/explore" and (name := flask.request.args.get("run")):
        threading.Thread(target=desk().runs.prepare, args=(name,), daemon=True).start()


@on(
    Output("nav", "children"),
    Output("page", "children"),
    Input("url", "pathname"),
    Input("url", "search"),
    initial=True,
)
def route(path: str | None, search: str | None) -> tuple[Any, Any]:
    root, name = desk().workspace.root, (path or "").strip("/")
    if name not in _PAGES:
        name = "explore" if (root / ARCHIVE).is_file() or is_fleet(root) else "detect"
    links = [
        dcc.Link(page.title(), f"/{page}", className="current" if page == name else "")
        for page in _PAGES
    ]
    try:
        content = _PAGES[name].layout(dict(parse_qsl((search or "").lstrip("?"))))
    except Exception as error:
        name = ""
        content = section(
            "This cannot be shown",
            html.P(sentence(error), className="problem"),
            dcc.Link("Go to Detect", "/detect"),
        )
    if name != "explore":
        content = [html.H1(name.title() or "tsad", className="unseen"), html.Div(content)]
    nav = [html.B("tsad"), *links, html.Span(str(root), className="hint")]
    return nav, html.Div(content, key=f"{path}{search}")


@dataclass(frozen=True)
class Server:
    address: str
    thread: threading.Thread

    def wait(self) -> None:
        while self.thread.is_alive():
            self.thread.join(1)  # Without a time limit, Windows would not see Ctrl+C.


@contextmanager
def serving(
    folder: Path, guard: Guard, port: int | None = None, upload_limit: float = 500
) -> Iterator[Server]:
    """Serve the app from a thread for as long as the block lasts."""
    host = "127.0.0.1" if guard.host is None else guard.host
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with _listen(host, port) as listener:
        app, port = create_app(folder, guard, upload_limit), listener.getsockname()[1]
        http = make_server(host, port, app, threaded=True, fd=listener.fileno())
    name = socket.gethostname() if guard.listens_everywhere else host
    query = f"?{urlencode({'token': guard.token})}" if guard.token else ""
    thread = threading.Thread(target=http.serve_forever, daemon=True)
    thread.start()
    try:
        yield Server(f"http://{f'[{name}]' if ':' in name else name}:{port}/{query}", thread)
    finally:
        app.extensions["tsad"].jobs.cancel_all()
        http.shutdown()
        http.server_close()


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except (OSError, TypeError) as error:
        if port is None:
            return _listen(host, 0)
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot listen on {host}: {reason}.") from error
