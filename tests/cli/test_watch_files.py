"""``tsad watch`` against the user's files, a full disk, a kill and a damaged journal."""

import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.feeds import lines, table
from tests.mishaps import run_with
from tests.sample_runs import files_in
from tests.servers import eventually, receiver, running, watching

TEXT = lines(table(spikes=(200, 500)))
WATCH = [sys.executable, "-m", "tsad", "watch"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    Path("in.csv").write_text("".join(TEXT))


def rows_of(alerts):
    return [alert["row"] for alert in alerts if alert["status"] == "firing"]


@pytest.mark.parametrize(
    "line",
    [
        "in.csv --scores notes.csv",
        "in.csv --scores link-to-notes.csv",
        "in.csv --scores in.csv",
        "old.csv --scores hard-link.csv",
        "in.csv --history old.csv --scores hard-link.csv",
        "later.csv --follow --scores link-to-later.csv",
        "in.csv --scores run/scores.csv",
        "data/journal.jsonl --state data",
        "in.csv --state data",
        "in.csv --state linked",
        "in.csv --state run",
        "new/journal.jsonl --follow --state new",
        "in.csv --state new --scores new/../new/journal.jsonl",
        "in.csv --state new --scores new/watch.tsad",
        "in.csv --state new/deeper --scores new",
        "in.csv --state notes.csv",
        "in.csv --scores old.csv --group-by nothing",
    ],
)
def test_no_file_is_lost_and_none_is_left_behind(watch, line):
    Path("notes.csv").write_text("name,phone\nAda,1\n")
    for name in ("data", "linked", "run"):
        Path(name).mkdir()
    for name in ("old.csv", "run/scores.csv"):
        Path(name).write_text("time,score,is_anomaly\n0,1,0\n1,2,0\n")
    for name in ("run/run.tsad", "run/watch.tsad"):
        Path(name).write_text("mine")
    Path("data/journal.jsonl").write_text('{"series": ["a"], "load": 1}\n')
    Path("linked/journal.jsonl").symlink_to("../in.csv")
    Path("link-to-notes.csv").symlink_to("notes.csv")
    Path("link-to-later.csv").symlink_to("later.csv")
    Path("hard-link.csv").hardlink_to("old.csv")
    before = files_in(Path())
    assert watch("", *line.split(), code=2) == []
    assert watch.log.count("\n") == 1 and files_in(Path()) == before


@pytest.mark.parametrize("shell", ["in.csv >> in.csv", "--scores s.csv < s.csv", "--scores o > o"])
def test_standard_input_and_output_count_as_files(shell):
    Path("s.csv").write_text("time,score,is_anomaly\n0,1,0\n")
    before = files_in(Path())
    line = f"{sys.executable} -m tsad watch {shell}"
    assert subprocess.run(line, shell=True, input=b"", capture_output=True).returncode == 2
    assert files_in(Path()).items() >= before.items()


def test_earlier_scores_are_replaced_whole_and_a_state_cuts_only_its_own(watch):
    watch(TEXT, "--scores", "old.csv")
    whole = Path("old.csv").read_text()
    Path("backup.csv").hardlink_to("old.csv")
    watch(lines(table(100, (), seed=1)), "--scores", "old.csv", "--state", "state")
    assert len(pd.read_csv("old.csv")) == 100 and Path("backup.csv").read_text() == whole
    watch(TEXT, "--scores", "backup.csv", "--state", "state")
    assert Path("backup.csv").read_text().startswith(whole)
    assert len(pd.read_csv("backup.csv")) == 1100


def test_scores_have_one_writer_and_may_be_rotated_by_truncation(watch, tmp_path):
    with watching(tmp_path, "--scores", "s.csv", stdin=subprocess.PIPE) as run:
        os.write(run.stdin.fileno(), "".join(TEXT[:101]).encode())
        eventually(lambda: Path("s.csv").read_text().count("\n") == 101)
        watch(TEXT, "--scores", "s.csv", code=2)
        assert "Another tsad watch" in watch.log
        os.truncate("s.csv", 0)
        run.communicate("".join(TEXT[101:]).encode())
    assert pd.read_csv("s.csv")["time"].tolist() == table()["time"][100:].tolist()


@pytest.mark.parametrize("saving", ["--state state", "--scores s.csv", "--state state --scores s"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_full_disk_costs_the_saving_but_no_alert(watch, saving, restart):
    """No file can grow at all, and standard output may be one."""
    expected = watch(TEXT)
    Path("in.csv").write_text("".join(TEXT[:400]))
    earlier = watch("", "in.csv", *saving.split()) if restart else []
    Path("in.csv").write_text("".join(TEXT))
    before = files_in(Path())
    with receiver() as hook:
        words = ["watch", "in.csv", *saving.split(), "--webhook", hook.url]
        code, said = run_with(words, file_size=0)
    assert code == 1 and "Scoring goes on" in said and "Traceback" not in said
    assert hook.received == expected[len(earlier) * ("state" in saving) :]
    assert files_in(Path()).items() >= before.items()
    assert watch("", "in.csv", *saving.split()) == hook.received
    if "--scores" in saving:
        assert len(pd.read_csv(saving.split()[-1])) == 600


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
def test_what_a_full_disk_refused_is_written_when_there_is_room(watch):
    expected = watch(TEXT, "--scores", "whole.csv")
    command = [*WATCH, "--scores", "s.csv", "--state", "state"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with Path("out").open("w") as out, running(command, stdout=out, **pipes) as run:
        eventually(Path("state/watch.tsad").exists)
        usual = resource.prlimit(run.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (100, usual[1]))
        print("".join(TEXT), end="", file=run.stdin, flush=True)
        next(line for line in run.stderr if "standard output" in line)
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, usual)
        run.communicate()
    assert run.returncode == 0 and Path("s.csv").read_text() == Path("whole.csv").read_text()
    assert list(map(json.loads, Path("out").read_text().splitlines())) == expected


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_stops_no_other_destination_and_loses_nothing(watch):
    with receiver() as hook, Path("/dev/full").open("w") as full:
        command = [*WATCH, "in.csv", "--webhook", hook.url, "--state", "state"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.count("No space") == 1
    assert hook.received == watch("", "in.csv", "--state", "state") == watch(TEXT)


def test_a_kill_in_the_middle_of_a_save_loses_nothing(watch):
    words = ["in.csv", "--state", "state", "--scores", "s.csv"]
    assert run_with(["watch", *words], signal=signal.SIGKILL, at_rename=2)[0] == -signal.SIGKILL
    assert watch("", *words) == watch(TEXT, "--scores", "whole.csv")
    assert Path("s.csv").read_text() == Path("whole.csv").read_text()
    assert not list(Path().rglob(".tsad*"))


def killed(tmp_path, *words):
    """Leaves all rows in the journal."""
    with watching(tmp_path, *words, "--state", "state", stdin=subprocess.PIPE) as run:
        os.write(run.stdin.fileno(), "".join(TEXT).encode())
        eventually(lambda: rows_of(run.alerts()) == [200, 500] and len(run.alerts()) == 4)
    return bytearray(Path("state/journal.jsonl").read_bytes())


def test_a_damaged_journal_costs_only_the_rows_of_its_damaged_lines(watch, tmp_path):
    journal, snapshot = killed(tmp_path), Path("state/watch.tsad").read_bytes()
    digit = journal.index(b'"values": "', len(journal) // 2) + 20
    other = b"A" if journal[digit] != ord("A") else b"B"
    for start, damage in ((0, bytes(50)), (len(journal) // 4, bytes(50)), (digit, other)):
        Path("state/watch.tsad").write_bytes(snapshot)
        Path("state/journal.jsonl").write_bytes(
            journal[:start] + damage + journal[start + len(damage) :]
        )
        alerts = watch("", "--state", "state", "--quiet")
        assert [alert["time"][11:16] for alert in alerts[::2]] == ["03:20", "08:20"]
        lost = 500 - rows_of(alerts)[1]
        assert 0 < lost <= 32 and f"{lost} rows could not be restored" in watch.log


def test_a_file_is_read_again_from_the_damage_in_the_journal(watch, tmp_path):
    journal = killed(tmp_path, "in.csv", "--follow")
    journal[len(journal) // 4 : len(journal) // 4 + 50] = bytes(50)
    Path("state/journal.jsonl").write_bytes(journal)
    assert rows_of(watch("", "in.csv", "--state", "state")) == [200, 500]
    assert "is damaged" in watch.log
