"""The files of instruments and loggers give their signals, their time and their units."""

import io
import itertools
import sqlite3
import sys
import wave
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import (
    TIMES,
    A,
    B,
    N,
    assert_series,
    database,
    hdf5,
    lvm,
    lvm_segment,
    matlab,
    npz,
    tdms,
    wav,
)
from tests.io.twins import lines, read_text, said
from tsad import InputError
from tsad.io.reader import ReadOptions, read

T = np.arange(N) / 4
BOTH = {"a": A, "b": B}
FRAME = pd.DataFrame({"time": TIMES, **BOTH})
HALVES = [lines(T[:30], A[rows], B[rows], mark="\t") for rows in (slice(30), slice(30, None))]
WAVEFORM = {"wf_increment": 0.25, "wf_start_offset": 0.0}

FILES = {
    "lvm": lambda: lvm("X_Value\ta\tb", lines(T, A, B, mark="\t")),
    "lvm with commas": lambda: lvm("X_Value\ta\tb", lines(T, A, B, mark="\t"), mark=","),
    "lvm with decimal commas": lambda: lvm(
        "X_Value\ta\tb", lines(T, A, B, mark="\t").replace(".", ",")
    ),
    "lvm without times": lambda: lvm(
        "X_Value\ta\tb", lines([""] * N, A, B, mark="\t"), "X0\t0\t0\nDelta_X\t0.25\t0.25\n"
    ),
    "lvm with two times": lambda: lvm("X_Value\ta\tX_Value\tb", lines(T, A, T, B, mark="\t")),
    "lvm with segments": lambda: (
        lvm("X_Value\ta\tb", HALVES[0]) + lvm_segment("X_Value\ta\tb", HALVES[1])
    ),
    "lvm with a special block": lambda: lvm(
        "X_Value\ta\tb",
        lines(T, A, B, ["hi"] * N, mark="\t") + "***Start_Special***\n1\t2\n***End_Special***\n",
    ),
    "mat": lambda: matlab({"t": T, **BOTH, "gain": 3, "note": "hello"}, do_compression=True),
    "mat 4": lambda: matlab({"time": T, **BOTH}, format="4"),
    "mat with a rate": lambda: matlab({**BOTH, "Fs": 4, "filter": np.ones(5)}),
    "mat with a structure": lambda: matlab({"run": {"dt": 0.25, **BOTH}}),
    "hdf5": lambda: hdf5({"run/time": T, "run/a": A, "run/b": B, "calibration": np.ones(20)}),
    "hdf5 with a rate": lambda: hdf5(BOTH, {"/": {"sampling_rate": 4}}),
    "hdf5 records": lambda: hdf5({"log": np.rec.fromarrays([T, A, B], names="time,a,b")}),
    "mat 7.3": lambda: hdf5({"t": T[None], "a": A[None], "b": B[None]}, userblock_size=512),
    "npz": lambda: npz(t=T, **BOTH),
    "tdms": lambda: tdms([("g", name, x, WAVEFORM) for name, x in BOTH.items()]),
    "tdms with a time channel": lambda: tdms([("g", "Time", T), ("g", "a", A), ("g", "b", B)]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_its_signals_and_their_time(name, tmp_path):
    assert_series(read_text(tmp_path, FILES[name](), "x.mat" if "mat" in name else "x"), BOTH, T)


def test_units_and_dates_come_along(tmp_path):
    assert read_text(tmp_path, FILES["lvm"]()).inferred["units"] == {"a": "V", "b": "A"}
    facts = {"wf_increment": 60.0, "wf_start_time": TIMES[0].to_datetime64(), "unit_string": "g"}
    packed = np.where(np.arange(N) == 7, -1, np.round(100 * A)).astype(np.int16)
    attributes = {
        "time": {"units": "minutes since 2025-3-3 10:00:00"},
        "a": {"units": "g", "scale_factor": 0.01, "_FillValue": np.int16(-1)},
    }
    recording = read_text(tmp_path, tdms([("g", "a", A, facts)]))
    assert_series(recording, {"a": A})
    netcdf = read_text(tmp_path, hdf5({"time": np.arange(N), "a": packed}, attributes))
    assert_series(netcdf, {"a": np.where(packed < 0, netcdf.values[7, 0], A)})
    assert netcdf.imputed[7, 0] and netcdf.inferred["units"] == recording.inferred["units"] == {
        "a": "g"
    }
    days = 719_529 + (TIMES - pd.Timestamp(0)) / pd.Timedelta(days=1)
    assert_series(read_text(tmp_path, matlab({"time": days.to_numpy(), "a": A})), {"a": A})


def test_a_matrix_runs_along_its_time(tmp_path):
    for matrix in (np.array([A, B]), np.array([A, B]).T):
        assert_series(read_text(tmp_path, matlab({"t": T, "x": matrix})), {"x[0]": A, "x[1]": B}, T)


def test_the_store_of_pandas(tmp_path):
    arrays = {
        "df/axis0": [b"a", b"b"],
        "df/block0_items": [b"a", b"b"],
        "df/block0_values": np.c_[A, B],
    }
    arrays["df/axis1"] = TIMES.as_unit("ns").astype("int64").to_numpy()
    facts = {"df": {"pandas_type": "frame"}, "df/axis1": {"kind": "datetime64"}}
    assert_series(read_text(tmp_path, hdf5(arrays, facts)), BOTH)


@pytest.mark.parametrize(
    "make",
    [
        lambda: hdf5({"one/t": T + 1, "one/a": B, "two/t": T, "two/a": A}),
        lambda: matlab({"one": {"t": T[:30], "a": B[:30]}, "two": {"t": T, "a": A}}),
        lambda: tdms([("one", "a", B, {"wf_increment": 1.0}), ("two", "a", A, WAVEFORM)]),
        lambda: database(one=FRAME, two=pd.DataFrame({"time": T, "a": A})),
    ],
)
def test_several_tables_need_a_choice(make, tmp_path):
    with pytest.raises(InputError, match=r"(?=.*'one')(?=.*'two').*--table"):
        read_text(tmp_path, make())
    assert_series(read_text(tmp_path, make(), table="two"), {"a": A}, T)
    with pytest.raises(InputError, match="no table 'three'"):
        read_text(tmp_path, make(), table="three")


def test_hdf5_opens_no_other_file(tmp_path):
    import h5py

    (tmp_path / "other.h5").write_bytes(hdf5({"b": B}))
    B.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "x.h5", "w") as store:
        store["a"], store["linked"] = A, h5py.ExternalLink(tmp_path / "other.h5", "b")
        store.create_dataset("outside", (N,), float, external=[(tmp_path / "raw", 0, B.nbytes)])
    assert read(tmp_path / "x.h5").channels == ("a",)
    with h5py.File(tmp_path / "huge.h5", "w") as store:
        store.create_dataset("a", (10**11,), float, chunks=(1000,))
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "huge.h5")


@pytest.mark.parametrize(("name", "library"), [("hdf5", "h5py"), ("tdms", "nptdms")])
def test_a_missing_library_is_named(name, library, tmp_path, monkeypatch):
    content = FILES[name]()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"{library}.*pip install \"\.\[formats\]\""):
        read_text(tmp_path, content)


@pytest.mark.parametrize(
    ("kind", "scale", "zero"), [("u1", 2**7, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_sound_of_any_depth_has_one_scale(kind, scale, zero, tmp_path):
    x = np.round(np.c_[A, -B]) / 128
    recording = read_text(tmp_path, wav((x * scale + zero).astype(kind)))
    assert_series(recording, {"ch0": x[:, 0], "ch1": x[:, 1]}, np.arange(N) / 8000)


def test_a_database_is_read_whole_and_left_alone(tmp_path):
    path = tmp_path / "what? #1.db"
    path.write_bytes(before := database(**{'a "log"': FRAME, "sites": FRAME[:2]}))
    assert_series(recording := read(path), BOTH)
    assert "'sites'" in said(recording) and path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]
    with closing(sqlite3.connect(path)) as logger:
        logger.executescript('PRAGMA journal_mode = WAL; DELETE FROM "a ""log""" WHERE id >= 50')
        assert len(read(path)) == 50
    assert len(read(path)) == 50


def test_a_view_can_be_chosen_but_cannot_run_for_ever(tmp_path):
    endless = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT n FROM r"
    content = database(
        f"CREATE VIEW v AS SELECT time, a FROM log; CREATE VIEW e AS {endless}", log=FRAME
    )
    assert_series(read_text(tmp_path, content, table="v"), {"a": A})
    with pytest.raises(InputError, match="interrupted"):
        read_text(tmp_path, content, table="e")


def test_the_new_option_leaves_the_keys_of_finished_work():
    assert repr(ReadOptions()).endswith("epoch=None, missing=())")
    assert repr(ReadOptions(table="a")).endswith("missing=(), table='a')")


def test_generated_columns_of_a_database_are_read(tmp_path):
    script = "ALTER TABLE log ADD COLUMN c REAL GENERATED ALWAYS AS (a + b)"
    assert_series(read_text(tmp_path, database(script, log=FRAME)), BOTH | {"c": A + B})


@pytest.mark.parametrize("lost", range(1, 7))
def test_sound_that_is_cut_inside_a_sample_loses_only_that_step(lost, tmp_path):
    samples = np.round(np.c_[A, B] * 1000).astype("<i4")
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((2, 3, 8000, N, "NONE", ""))
        sound.writeframes(samples.view("u1").reshape(-1, 4)[:, :3].tobytes())
    recording = read_text(tmp_path, file.getvalue()[:-lost])
    np.testing.assert_array_equal(recording.values, samples[:-1] / 2**23)
    assert "shorter than its header" in said(recording)


def matlab_73(variables, kind="cell"):
    """Each list becomes references into ``#refs#``, as MATLAB writes cells."""
    import h5py

    def store(name, value):
        if isinstance(value, list):
            cells = [store(f"#refs#/{next(numbers)}", cell).ref for cell in value]
            node = saved.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
            node.attrs.update({"MATLAB_class": np.bytes_(kind)} if kind else {})
        elif isinstance(value, str):
            node = saved.create_dataset(name, data=np.uint16([list(map(ord, value))]).T)
            node.attrs["MATLAB_class"] = np.bytes_("char")
        else:
            node = saved.create_dataset(name, data=np.atleast_2d(value))
        return node

    numbers = itertools.count()
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as saved:
        for name, value in variables.items():
            store(name, value)
    return file.getvalue()


def test_the_cells_of_matlab_73(tmp_path):
    nested = matlab_73({"t": T, "c": [A, "a remark", [B]]})
    assert_series(read_text(tmp_path, nested), {"c/1": A, "c/3/1": B}, T)
    single = matlab_73({"time": list(TIMES.strftime("%F %T")), "a": list(A)})
    assert_series(read_text(tmp_path, single), {"a": A})
    structures = matlab_73({"run/t": [T + 1, T], "run/a": [B, A]}, kind=None)
    assert_series(read_text(tmp_path, structures, table="run/2"), {"a": A}, T)
