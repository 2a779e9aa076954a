"""An option that is given twice is used twice or refused."""

import pytest
import typer

from tsad.cli.main import COMMANDS, _application, main


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"train"}))
def test_no_option_of_any_command_drops_a_value(name, capsys):
    command = typer.main.get_command(_application([name])).commands[name]
    for option in command.params:
        if option.param_type_name != "option" or option.multiple:
            continue
        first, last = option.opts[0], option.opts[-1]
        if option.secondary_opts:
            words = [first, option.secondary_opts[0]]
        elif option.is_flag:
            continue
        else:
            words = [first, "1", last, "secret"]
        assert main([name, *words]) == 2
        said = capsys.readouterr().err
        assert "twice" in said and first in said and "secret" not in said


@pytest.mark.parametrize(
    "line",
    [
        "detect a.csv --out=a -o b",
        "detect a.csv --json --set window=3 --set window=4",
        "train --config mlp --model.epochs 1 --model.epochs=2",
        "train --set window=3 --set window=4",
    ],
)
def test_other_spellings_are_refused(line, capsys):
    assert main(line.split()) == 2
    assert "twice" in capsys.readouterr().err


def test_a_repeat_that_drops_nothing_is_allowed(tmp_path):
    (tmp_path / "a.csv").write_text("".join(f"{n % 7}\n" for n in range(200)))
    options = "--json -q -q --method moving_average --method moving_average"
    settings = "--set window=3 --set sensitivity=2"
    assert main(["detect", str(tmp_path / "a.csv"), *options.split(), *settings.split()]) == 0
