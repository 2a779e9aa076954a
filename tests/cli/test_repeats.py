"""An option that is given twice is used twice, refused, or noted."""

import pytest
import typer

from tsad.cli.main import COMMANDS, _application, main
from tsad.errors import InputError


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"train"}))
def test_no_option_of_any_command_drops_a_value_silently(name, capsys):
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
        refused = name == "watch" or first in ("--prometheus", "--query", "--step")
        try:
            command.make_context(name, words)
        except InputError as error:
            said = str(error)
        except Exception as error:  # The value does not suit, or an argument is missing.
            assert hasattr(error, "format_message")
            said = capsys.readouterr().err
        else:
            said = capsys.readouterr().err
        assert ("give it once" if refused else "the last one counts") in said
        assert first in said and "secret" not in said


@pytest.mark.parametrize(
    "line",
    [
        "detect absent.csv --out=a -o b",
        "detect absent.csv --json --set window=3 --set window=4",
        "train --config mlp --model.epochs 1 --model.epochs=2 --nonsense",
        "train --set window=3 --set window=4 --nonsense",
    ],
)
def test_other_spellings_are_noted(line, capsys):
    assert main(line.split()) == 2
    assert "twice" in capsys.readouterr().err


def test_the_last_counts_and_a_repeat_that_drops_nothing_gets_no_note(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("".join(f"{n % 7}\n" for n in range(200)))
    words = ["detect", str(tmp_path / "a.csv"), "--json", "-q", "-q", "--set", "sensitivity=2"]
    for first, notes in (("moving_average", 0), ("grubbs", 1)):
        assert main([*words, "--method", first, "--method", "moving_average"]) == 0
        out, err = capsys.readouterr()
        assert '"method": "moving_average"' in out and err.count("twice") == notes
