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
    from tsad.training.train import train, train_seeds

    try:
        requests = TrainingCli(context.args).requests
    except SystemExit as stop:  # After --help or --print_config.
        raise typer.Exit(int(stop.code or 0)) from None
    request = requests[0]
    if request.group is not None:
        summary = train_seeds(requests)
        if summary is not None and not request.quiet:
            print(terminal.printable(f"Saved {len(requests)} runs in {request.out.parent}."))
            print(summary[["mean", "std"]].to_string(float_format="{:.4g}".format))
        return
    checkpoint = train(request)
    if checkpoint is not None and not request.quiet:
        use = f"score {checkpoint} FILE"
        if hasattr(request.detector, "pretrain"):
            use = f"detect FILE --method {request.detector.name} --set weights={checkpoint}"
        print(terminal.printable(f"Saved {checkpoint}. Next: tsad {use} --out DIR"))
