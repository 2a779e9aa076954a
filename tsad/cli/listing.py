"""``tsad list``: the methods and their parameters."""

import json
from typing import Annotated

import typer

from tsad.cli.terminal import print_table


def command(
    method: Annotated[str | None, typer.Argument(help="Show this method's parameters.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """List the methods, or the parameters of one."""
    from tsad.detectors.registry import describe, methods
    from tsad.store.run_tables import plain

    described = [plain(describe(name)) for name in ([method] if method else methods())]
    if as_json:
        print(json.dumps(described, indent=2))
    elif method:
        about = described[0]
        print(f"{method} ({about['family']}): {about['summary']}")
        if about["paper"]:
            print(f"Paper: {about['paper']}")
        for name, parameter in about["parameters"].items():
            print(f"\n  --set {name}={json.dumps(parameter['default'])}")
            print(f"      {parameter['help']} Takes {parameter['accepts']}.")
    else:
        described.sort(key=lambda about: (about["name"] != "auto", about["family"]))
        rows = [(about["name"], about["family"], about["summary"]) for about in described]
        print_table([("name", "family", "what it does"), *rows])
        print("\nFor a method's paper and parameters: tsad list NAME")
