"""``tsad ui``: the web app."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from tsad.cli.terminal import printable
from tsad.errors import InputError


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The only folder that the app reads and writes.")
    ] = Path(),
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, show_default="8050, or a free one")
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(help="Listen on this address; needs a token.", show_default="loopback only"),
    ] = None,
    token: Annotated[
        str | None, typer.Option(envvar="TSAD_TOKEN", help="A secret that every visitor must give.")
    ] = None,
    upload_limit: Annotated[
        int, typer.Option(min=1, metavar="MB", help="The largest file that can be dropped in.")
    ] = 500,
) -> None:
    """Start the web app, and print its address."""
    if find_spec("dash") is None:
        raise InputError("The web app needs Dash; install it with: pip install 'tsad-auto[app]'")
    from tsad.app.guard import Guard
    from tsad.app.server import serving

    with serving(folder, Guard(host, token), port, upload_limit) as server:
        print(printable(f"Working in {folder.resolve()}. Stop with Ctrl+C."))
        print(f"Open {server.address}", flush=True)
        server.wait()
