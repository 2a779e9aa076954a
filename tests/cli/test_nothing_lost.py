"""Every command that writes, against the user's files, a full disk and a kill."""

import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import tsad
from tests.folders import faulty, write_folder, write_series, write_suites
from tests.mishaps import run_with
from tests.sample_runs import files_in
from tests.servers import eventually
from tsad.cli.main import COMMANDS, main
from tsad.store.locks import sole_writer

METHOD = "--method moving_average"
WRITERS = {
    "demo": f"demo --out out {METHOD}",
    "detect": f"detect a.csv --out out {METHOD}",
    "detect a fleet": f"detect pump/train --out out {METHOD} --jobs 1 --fresh",
    "score": "score model.tsad a.csv --out out",
    "rerank": "rerank run --out out --sensitivity 2",
    "export": "export run --model out/m.tsad --labels out/labels.csv",
    "fit": f"fit a.csv --out out/m.tsad {METHOD}",
    "repair": f"repair a.csv --out out/a.csv {METHOD}",
    "repair a workbook": f"repair a.csv --out out/a.xlsx {METHOD}",
    "bench": f"bench pump --out out {METHOD} --threshold default --jobs 1",
    "tune": f"tune pump --out out {METHOD} --space window=3:9 --trials 2 --jobs 1",
    "pretrain": "pretrain pump/test --out out/s.tsad --pool moving_average,grubbs --jobs 1",
    "study": "study suites --out out --pool HBOS_1_40,POLY_2_1 --method ue --config quick.yaml"
    " --jobs 1",
    "calibrate": "calibrate pump --out out --modes detect --effort 0.01 --plain-seeds 0 --jobs 1",
    "train": "train --config mlp --data.path a.csv --model.epochs 1 --model.steps 2 --out out",
}
FOLDER_WRITERS = {name: line for name, line in WRITERS.items() if "--out out " in f"{line} "}
FOLDER_WRITERS["rerank in place"] = "rerank run --sensitivity 2"
OUT, MINE = Path("out"), b"name,phone\nAda,1\n"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_folder(Path("pump"), tests=4)
    write_series(Path("a.csv"), faulty(0, ["spike"])[0])
    write_suites(Path("suites"))
    Path("quick.yaml").write_text("generated: 0")
    result = tsad.detect("a.csv", "moving_average")
    result.fit().save("model.tsad")
    result.mark(0, True).save("run")


def test_no_command_that_writes_is_missing_here():
    """A full disk does not stop watch, which has tests of its own. The others write no files."""
    others = {"stream", "watch", "ui", "list"}
    assert {name.split()[0] for name in WRITERS} | others == set(COMMANDS)


@pytest.mark.parametrize("line", WRITERS.values(), ids=WRITERS)
def test_a_command_loses_nothing(line, capsys):
    words = [*line.split(), "--quiet"]
    again = [*words, "--resume"] if words[0] == "train" else words
    assert main(words) == 0
    written = files_in(OUT)
    finished = OUT.rename("finished")

    # The user has a file of any name that the command writes, bar those named by digest or number.
    replaced = []
    for name in written:
        if {"models", "logs", "cache", "selectors", "normal_1", "normal_2"} & {*Path(name).parts}:
            continue
        (OUT / name).parent.mkdir(parents=True)
        (OUT / name).write_bytes(MINE)
        capsys.readouterr()
        code, lines = main(words), capsys.readouterr().err.count("\n")
        replaced += [name] * ((code, lines, (OUT / name).read_bytes()) != (2, 1, MINE))
        shutil.rmtree(OUT)

    # The disk fills, under a first run and under a repeated one.
    largest = max(map(len, written.values()))
    code, said = run_with(words, file_size=min(largest // 2, 1500))
    assert (code, said[:6]) == (2, "tsad: ") and "Traceback" not in said, said
    assert main(again if (OUT / "model.ckpt").exists() else words) == 0
    before = files_in(OUT)
    assert run_with(again, file_size=16)[0] == 2
    assert files_in(OUT) == before
    shutil.rmtree(OUT)

    # The process is killed as its first file is about to take its place.
    assert run_with(words, signal=signal.SIGKILL)[0] == -signal.SIGKILL
    assert list(OUT.rglob(".tsad-*"))
    assert main(words) == 0
    assert files_in(OUT).keys() >= files_in(finished).keys() and not list(OUT.rglob(".tsad*"))

    assert replaced == []


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("rename", [1, 2, 4, 6])
def test_an_interrupted_run_is_the_old_one_or_the_new_one(stop, rename):
    write_series(Path("b.csv"), faulty(1)[0][:300])
    line = f"detect b.csv --out run {METHOD}".split()
    Path("run/marks.json").unlink()
    assert run_with(line, signal=stop, at_rename=rename)[0] in (-stop, 130)
    if stop != signal.SIGKILL:
        assert len(pd.read_csv("run/scores.csv")) == 300 and not list(Path("run").glob(".*"))
    rows = 400 if (stop, rename) == (signal.SIGKILL, 1) else 300
    assert len(tsad.open_run("run").scores) == len(pd.read_csv("run/scores.csv")) == rows
    assert f"in {rows} rows" in Path("run/report.html").read_text(encoding="utf-8")


def test_a_search_keeps_its_trials_after_a_half_written_line():
    words = WRITERS["tune"].split()
    assert main(words) == 0
    first = pd.read_csv("out/trials.csv")
    with Path("out/study.log").open("a") as log:
        log.write('{"op_code":4,"worker_')
    assert main(WRITERS["tune"].replace("--trials 2", "--trials 3").split()) == 0
    pd.testing.assert_frame_equal(pd.read_csv("out/trials.csv")[:2], first)


def test_a_cache_that_cannot_be_written_changes_no_result():
    """A full disk must not pass for a fault of a series or of a member."""
    words = [*WRITERS["study"].split(), "--quiet"]
    assert main(words) == 0
    whole = pd.read_csv(OUT.rename("whole") / "results.csv").drop(columns="seconds")
    assert main([*words, "--limit", "1"]) == 0
    run_with(words, file_size=2000)  # The journal has room for the other series, but no scores fit.
    assert (OUT / "journal.jsonl").read_bytes().count(b"\n") == len(whole)
    assert main(words) == 0
    pd.testing.assert_frame_equal(pd.read_csv(OUT / "results.csv").drop(columns="seconds"), whole)


@pytest.mark.parametrize("line", FOLDER_WRITERS.values(), ids=FOLDER_WRITERS)
def test_a_command_waits_for_the_one_that_has_its_folder(line, caplog):
    codes = []
    second = threading.Thread(target=lambda: codes.append(main([*line.split(), "--quiet"])))
    with sole_writer("run" if "--out" not in line else OUT):
        before = files_in(Path())
        second.start()
        eventually(lambda: "Waiting for another tsad" in caplog.text or codes)
        assert not codes and files_in(Path()) == before
    second.join()
    assert codes == [0] and not list(Path().rglob(".tsad*"))


def test_two_fleets_in_one_folder_do_not_mix():
    line = [sys.executable, "-m", "tsad", *f"detect pump/test --out out {METHOD} -q".split()]
    levels = [["--sensitivity", level, "--jobs", "1"] for level in ("0.3", "30")]
    with sole_writer(OUT):  # Both are then let go at the same moment.
        both = [subprocess.Popen(line + level, stderr=subprocess.PIPE) for level in levels]
        assert all(b"Waiting" in process.stderr.readline() for process in both)
    assert [(process.communicate()[1], process.returncode) for process in both] == [(b"", 0)] * 2
    summary = pd.read_csv(OUT / "summary.csv")
    runs = [tsad.open_run(OUT / folder) for folder in summary.folder]
    assert len({run.sensitivity for run in runs}) == 1
    assert [len(run.events) for run in runs] == summary.events.tolist()


def test_a_refused_command_leaves_no_folder():
    assert main(["detect", "missing.csv", "--out", "new/deep/out"]) == 2
    assert not Path("new").exists()


def test_overwrite_replaces_a_file_but_never_the_input():
    Path("mine.csv").write_bytes(MINE)
    assert main(f"repair a.csv --out mine.csv {METHOD} --overwrite".split()) == 0
    assert main(f"repair a.csv --out a.csv {METHOD} --overwrite".split()) == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("line", ["stream model.tsad -q", f"detect - --json -q {METHOD}"])
def test_a_full_standard_output_is_one_sentence(line):
    command = [sys.executable, "-m", "tsad", *line.split()]
    with Path("a.csv").open() as rows, Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdin=rows, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "No space" in done.stderr
