"""``tsad train``: Lightning training, with every setting open to the command line."""

import typer

from tsad.cli import terminal

OPTIONS = {
    "add_help_option": False,
    "context_settings": {"allow_extra_args": True, "ignore_unknown_options": True},
}
"""LightningCLI reads the arguments and prints the help."""


def command(context: typer.Context) -> None:
    """Train a network from a YAML file, with checkpoints, several GPUs and W&B."""
    from tsad.training.config import TrainingCli
    from tsad.training.train import train

    try:
        request = TrainingCli(context.args).request
    except SystemExit as stop:  # After --help or --print_config.
        raise typer.Exit(int(stop.code or 0)) from None
    checkpoint = train(request)
    if checkpoint is not None and not request.quiet:
        print(
            terminal.printable(f"Saved {checkpoint}. Next: tsad score {checkpoint} FILE --out DIR")
        )
