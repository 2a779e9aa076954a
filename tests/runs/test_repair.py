"""Repair removes planted faults, and changes nothing else."""

import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import tsad
from tests.series import plant, wave
from tsad.cli.main import main
from tsad.io.reader import read

CLEAN = wave(1000, 25, channels=2, seed=1)
TIMES = pd.date_range("2024-01-01", periods=1000, freq="h")


def frame(x):
    return pd.DataFrame({"time": TIMES, "flow": x[:, 0].round(3), "head": x[:, 1].round(3)})


FAULTY = frame(plant(CLEAN, "level", 600, 20)[0])


@pytest.fixture(scope="module")
def model():
    return tsad.create("kmeans").fit(frame(wave(1000, 25, channels=2)))


@pytest.mark.parametrize("kind", ["spike", "level", "variance", "shape", "flat"])
def test_most_of_the_squared_error_goes_and_only_flagged_rows_change(kind):
    clean = wave()
    x = plant(clean, kind, 1200)[0]
    given = x.copy()
    done = tsad.repair(x)
    after, replaced = done.values[:, 0], done.replaced[:, 0]
    assert np.sum((after - clean) ** 2) < 0.2 * np.sum((x - clean) ** 2)
    assert np.array_equal(after != x, replaced) and np.array_equal(x, given)
    assert not (replaced & ~done.runs[""].flags).any()


def test_sound_channels_and_clean_data_stay(model):
    done = tsad.repair(FAULTY, model=model)
    assert np.flatnonzero(done.replaced[:, 0]).tolist() == list(range(600, 620))
    assert (
        not done.replaced[:, 1].any() and not tsad.repair(frame(CLEAN), model=model).replaced.any()
    )


def test_text_keeps_every_other_character(model, tmp_path):
    table = FAULTY[::-1].assign(note="Größe; ok")
    table.loc[5, "flow"] = np.nan
    body = table.to_csv(index=False, sep=";", decimal=",", float_format="%.3f", na_rep="n/a")
    before = f"Pump 3\n\n{body}Total;1;2;\n".replace("\n", "\r\n").encode("cp1252")
    (tmp_path / "in.csv").write_bytes(before)
    done = tsad.repair(tmp_path / "in.csv", model=model)
    done.save(tmp_path / "out.csv")
    pairs = list(
        zip(before.split(b"\r\n"), (tmp_path / "out.csv").read_bytes().split(b"\r\n"), strict=True)
    )
    assert pairs[2][1] == pairs[2][0] + b";repaired;repaired_channels"
    changed = [new for old, new in pairs[3:] if new not in (old, old + b";0;")]
    assert len(changed) == 20 and all(line.endswith(b'ok";1;flow') for line in changed)
    again = read(tmp_path / "out.csv")
    assert again.channels == ("flow", "head")
    np.testing.assert_array_equal(again.values[600:620], done.values[::-1][600:620])


@pytest.mark.parametrize(
    "suffix", ["csv", "tsv", "csv.gz", "parquet", "feather", "xlsx", "json", "jsonl"]
)
def test_the_suffix_gives_the_format(suffix, model, tmp_path):
    done = tsad.repair(FAULTY.assign(**{"=note": "=1+1"}), model=model)
    done.save(tmp_path / f"out.{suffix}")
    again = read(tmp_path / f"out.{suffix}")
    np.testing.assert_array_equal(again.values, done.values)
    assert again.time.text() == read(FAULTY).time.text()
    if suffix == "csv":
        assert pd.read_csv(tmp_path / "out.csv")["'=note"][0] == "'=1+1"


def test_whole_numbers_stay_whole_and_groups_are_repaired_apart(model, tmp_path):
    counts = FAULTY.assign(flow=(FAULTY.flow * 100).astype(int), head=0)
    model = tsad.create("kmeans").fit(counts[:500])
    long = pd.concat([counts.assign(site="a"), counts[:500].assign(site="b")]).sort_values("time")
    tsad.repair(long, model=model, group_by="site").save(tmp_path / "out.parquet")
    after = pd.read_parquet(tmp_path / "out.parquet")
    assert after.flow.dtype == np.int64 and after.flow.abs().max() < 130
    assert after.groupby("site").repaired.sum().to_dict() == {"a": 20, "b": 0}


def test_the_command_never_overwrites_its_inputs(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model.save("model")
    FAULTY.to_csv("in.csv", index=False)
    (tmp_path / "link.csv").hardlink_to("in.csv")
    before = (tmp_path / "in.csv").read_bytes()
    for out in ("in.csv", "./link.csv", "model"):
        assert main(["repair", "in.csv", "--model", "model", "--out", out]) == 2
        assert "would replace the input" in capsys.readouterr().err
    assert main(["repair", "in.csv", "--model", "model", "--out", "out.csv"]) == 0
    assert "Replaced 20 values" in capsys.readouterr().out
    assert (
        pd.read_csv("out.csv").repaired.sum() == 20 and (tmp_path / "in.csv").read_bytes() == before
    )


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_pandas_index_stays_the_index(suffix, model, tmp_path):
    given = FAULTY.set_index("time").rename_axis(None)
    given.to_parquet(tmp_path / "in.parquet")
    tsad.repair(tmp_path / "in.parquet", model=model).save(tmp_path / f"out.{suffix}")
    after = getattr(pd, f"read_{suffix}")(tmp_path / f"out.{suffix}")
    assert after.index.equals(given.index) and list(after)[:3] == ["flow", "head", "repaired"]


def test_a_long_table_is_repaired_in_its_own_cells_and_units(model, tmp_path):
    long = FAULTY.melt("time", var_name="sensor")
    long.assign(value=long.value.astype(str) + " kW").to_csv(tmp_path / "in.csv", index=False)
    tsad.repair(tmp_path / "in.csv", model=model).save(tmp_path / "out.csv")
    after = pd.read_csv(tmp_path / "out.csv")
    assert np.flatnonzero(after.repaired).tolist() == list(range(600, 620))
    assert after.value.str.endswith(" kW").all()
    np.testing.assert_allclose(
        read(tmp_path / "out.csv").values, tsad.repair(FAULTY, model=model).values
    )


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv"])
def test_a_full_disk_gives_one_sentence(suffix, model, tmp_path):
    model.save(tmp_path / "model")
    FAULTY.to_csv(tmp_path / "in.csv", index=False)
    done = subprocess.run(
        [sys.executable, "-m", "tsad", "repair", "in.csv", "--model", "model", "-o", f"r.{suffix}"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert not (tmp_path / f"r.{suffix}").exists()
