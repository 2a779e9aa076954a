"""Files going in and out. They pass as plain streams, not through callbacks."""

import io
import shutil
from pathlib import PurePosixPath

import flask
from werkzeug.exceptions import RequestEntityTooLarge

from tsad.app.wiring import desk, sentence
from tsad.app.workspace import UPLOADS
from tsad.errors import InputError
from tsad.report.run_report import render_report
from tsad.runs.batch import folder_names
from tsad.store.atomic import replacing
from tsad.store.run_tables import write_events, write_labels, write_scores

routes = flask.Blueprint("transfers", __name__)

_WRITERS = {
    "scores.csv": write_scores,
    "events.csv": write_events,
    "labels.csv": write_labels,
    "report.html": lambda run, to: to.write(render_report(run)),
}
_OFFERED = (".ckpt", ".tsad", ".yaml", ".csv", ".html")


@routes.post("/upload")
def upload() -> dict[str, str]:
    """Keep the request's body as a new file, and answer with its name."""
    workspace = desk().workspace
    given = PurePosixPath(flask.request.args.get("name", "")).name
    stem, dot, suffix = folder_names([given[-200:]])[0].partition(".")
    path = workspace.unused(UPLOADS, stem, dot + suffix)
    body = flask.request.stream
    with replacing(path) as scratch, scratch.open("wb") as to:
        shutil.copyfileobj(body, to)
    return {"name": workspace.name(path)}


@routes.get("/download/<name>")
def download(name: str) -> flask.Response:
    """A file of a run as the page shows it, saved or not."""
    if name not in _WRITERS:
        raise InputError(f"A run has no file {name}.")
    text = io.StringIO()
    _WRITERS[name](desk().runs[flask.request.args.get("run", "")].result, text)
    content = io.BytesIO(text.getvalue().encode(errors="replace"))
    return flask.send_file(content, as_attachment=True, download_name=name)


@routes.get("/file")
def file() -> flask.Response:
    """A model, plan or table that a command wrote."""
    name = flask.request.args.get("path", "")
    path = desk().workspace.path(name)
    if path.suffix not in _OFFERED or not path.is_file():
        raise InputError(f"There is no file {name} to download.")
    return flask.send_file(path, as_attachment=True)


@routes.errorhandler(InputError)
def _refused(error: InputError) -> tuple[dict[str, str], int]:
    return {"problem": sentence(error)}, 400


@routes.errorhandler(RequestEntityTooLarge)
def _too_large(_: Exception) -> tuple[dict[str, str], int]:
    limit = flask.current_app.config["MAX_CONTENT_LENGTH"] / 1e6
    advice = "copy it into the app's folder, or raise --upload-limit"
    return {"problem": f"The file is larger than {limit:g} MB; {advice}."}, 413
