"""``tsad demo``: the main job on a made-up series."""

import filecmp
import tempfile
from pathlib import Path

from tsad.cli import options, terminal
from tsad.errors import InputError


def command(
    out: options.OutFolder = Path("tsad-demo"),
    method: options.Method = "auto",
    quiet: options.Quiet = False,
) -> None:
    """Make a sample series with four faults, find them, and say where the report is."""
    from tsad.api import detect
    from tsad.runs.sample import write_sample
    from tsad.store.run_folder import check_destination

    check_destination(out)
    sample = out / "pump.csv"
    with tempfile.TemporaryDirectory() as scratch, terminal.progress(quiet):
        fresh = write_sample(Path(scratch, sample.name))
        if sample.exists() and not filecmp.cmp(sample, fresh, shallow=False):
            raise InputError(
                f"{sample} is not the sample series; choose another folder with --out."
            )
        result = detect(fresh, method)
        result.save(out)
        write_sample(sample)
    terminal.summarise(result, out, quiet)
    if not quiet:
        print(f"The sample is {sample}. For your own data: tsad detect FILE --out DIR")
