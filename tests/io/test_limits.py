"""A file past a limit is refused by its own description, before the memory for it is taken."""

import gzip
import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pytest
from openpyxl import Workbook
from pyarrow import feather, parquet

from tests.io.exports import A, B, N, assert_series, database, matlab, tdms, wav
from tests.io.twins import lines, read_text
from tsad import InputError
from tsad.io import limits, source
from tsad.io.formats import npy
from tsad.io.reader import ReadOptions, read

ROWS, VALUES, BYTES = "20,000,000 rows", "250,000,000 values", "2 GB"
COUNT = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r LIMIT 500)"


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def unwritten_hdf5(shape, dtype, **options):
    with h5py.File(file := io.BytesIO(), "w") as store:
        store.create_dataset("x", shape, dtype, chunks=True, **options)
    return file.getvalue()


def matlab_headers(rows, copies=1):
    """Compressed variables of doubles that end after their description."""
    body = struct.pack("<4I4I2H4s", 6, 8, 6, 0, 5, 8, rows, 1, 1, 1, b"x")
    packed = zlib.compress(struct.pack("<II", 14, len(body) + 8 + 8 * rows) + body)
    return matlab({})[:128] + (struct.pack("<II", 15, len(packed)) + packed) * copies


def npy_header(shape, kind="<f8"):
    about = {"descr": kind, "fortran_order": False, "shape": shape}
    return written(lambda file: np.lib.format.write_array_header_1_0(file, about))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def one_text_in_every_cell():
    with zipfile.ZipFile(io.BytesIO(written(Workbook().save))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    rows = (f'<row><c r="A{at}" t="s"><v>0</v></c></row>' for at in range(1, 70_000))
    parts["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 32_000}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet><sheetData>{''.join(rows)}</sheetData></worksheet>"
    )
    return zipped(parts)


def repeated_text():
    return pa.table({"s": pa.DictionaryArray.from_arrays(np.zeros(10**5, "i4"), ["x" * 60_000])})


HUGE = {
    "hdf5 rows": (lambda: unwritten_hdf5((2 * 10**8,), "f8"), ROWS),
    "hdf5 bytes as numbers": (lambda: unwritten_hdf5((19 * 10**8,), "i1"), ROWS),
    "hdf5 texts": (lambda: unwritten_hdf5((2 * 10**8,), h5py.string_dtype()), ROWS),
    "hdf5 long texts": (lambda: unwritten_hdf5((10**5,), "S60000"), BYTES),
    "hdf5 values": (lambda: unwritten_hdf5((10**6, 300), "i1"), VALUES),
    "hdf5 columns": (lambda: unwritten_hdf5((20, 10**6), "f8"), "5,000 channels"),
    "parquet text": (
        lambda: written(lambda f: parquet.write_table(repeated_text(), f, store_schema=False)),
        BYTES,
    ),
    "feather text": (lambda: written(lambda f: feather.write_feather(repeated_text(), f)), BYTES),
    "feather rows": (
        lambda: written(lambda f: feather.write_feather(pa.table({"x": pa.nulls(3 * 10**7)}), f)),
        ROWS,
    ),
    "mat rows": (lambda: matlab_headers(3 * 10**8), ROWS),
    "mat variables": (lambda: matlab_headers(10**7, 30), VALUES),
    "npy rows": (lambda: npy_header((10**9,)), ROWS),
    "npy texts": (lambda: npy_header((10**6,), "<U1000"), BYTES),
    "npz": (lambda: zipped(dict.fromkeys(["t.npy", "x.npy"], npy_header((10**8,)))), ROWS),
    "xlsx text": (one_text_in_every_cell, BYTES),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_of_huge_data_is_refused_by_its_limit(name, tmp_path):
    make, limit = HUGE[name]
    with pytest.raises(InputError, match=f"limit (of|is) {limit}"):
        read_text(tmp_path, make())


@pytest.mark.parametrize(
    ("query", "limit"),
    [
        (f"{COUNT} SELECT n, zeroblob(20000000) FROM r", BYTES),
        ("SELECT zeroblob(900000000)", "32 MB"),
        (f"{COUNT.replace(' LIMIT 500', '')} SELECT n FROM r", r"[\d,]+ steps, and may never end"),
    ],
    ids=["blobs", "cell", "endless"],
)
def test_a_view_is_judged_before_its_rows_are_kept(query, limit, tmp_path):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read_text(tmp_path, database(f"CREATE VIEW v AS {query}"), table="v")


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
def test_the_items_of_lists_count_as_values(write, tmp_path, monkeypatch):
    write(pa.table({"x": A, "spectrum": [[0] * 100] * N}), tmp_path / "x")
    assert read(tmp_path / "x").channels == ("x",)
    monkeypatch.setattr(limits, "MOST_VALUES", 50 * N)
    with pytest.raises(InputError, match="limit of 3,000 values"):
        read(tmp_path / "x")


LONG = np.arange(2_000_000.0) % 7
LONG_FILES = {
    "text": lambda: b"1.25\n" * 4_000_000,
    "gzip": lambda: gzip.compress(b"1.25\n" * 4_000_000, 1),
    "json": lambda: b"[" + b'{"x": 1.5}, ' * 2_000_000 + b"{}]",
    "npy": lambda: written(lambda file: np.save(file, LONG)),
    "npz": lambda: written(lambda file: np.savez(file, x=LONG)),
    "wav": lambda: wav(LONG),
    "tdms": lambda: tdms([("g", "x", LONG)]),
    "mat": lambda: matlab({"run": {"x": LONG}}),
    "compressed mat": lambda: matlab({"run": {"x": LONG}}, do_compression=True),
    "feather": lambda: written(
        lambda file: feather.write_feather(pa.table({"x": LONG}), file, "uncompressed")
    ),
    "sqlite": lambda: database(
        f"CREATE TABLE t AS {COUNT.replace('500', '1500000')} SELECT n FROM r"
    ),
}


@pytest.mark.parametrize("name", LONG_FILES)
def test_a_long_file_past_a_limit_is_never_held_whole(name, tmp_path, monkeypatch):
    (path := tmp_path / "x").write_bytes(LONG_FILES[name]())
    monkeypatch.setattr(source, "_HELD_UNCHECKED", 1 << 20)
    monkeypatch.setattr(limits, "MOST_ROWS", 1_400_000)
    read(io.StringIO("x\n1\n2\n"))  # Importing the reader takes memory too.
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 1,400,000 rows"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"x": data})])
@pytest.mark.parametrize("content", [lines(A).encode(), written(lambda f: np.save(f, A))], ids=len)
def test_a_long_file_within_the_limits_is_read_whole(content, pack, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_HELD_UNCHECKED", 10)
    assert read_text(tmp_path, pack(content)).values[:, 0].tolist() == A.tolist()


def test_the_last_bytes_of_a_gzip_file_that_is_cut_short_are_no_size(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read_text(tmp_path, gzip.compress(lines(A, B).encode())[:200] + b"\xff" * 4)


def test_a_table_within_the_limits_can_be_chosen_beside_one_past_them(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as store:
        store.update({"time": np.arange(N), "a": A})
        store.create_dataset("raw", (10**9,), "f8", chunks=True)
    (tmp_path / "x.mat").write_bytes(
        matlab({"time": np.arange(N), "a": A}) + matlab_headers(3 * 10**8)[128:]
    )
    for path in (tmp_path / "x.h5", tmp_path / "x.mat"):
        with pytest.raises(InputError, match=f"{ROWS}.*--table"):
            read(path)
        assert_series(read(path, ReadOptions(table="a")), {"a": A}, np.arange(N))


def test_a_data_set_that_was_never_written_is_named(tmp_path):
    with pytest.raises(InputError, match="No values were ever written to 'x'"):
        read_text(tmp_path, unwritten_hdf5((1000,), "f8"))


def test_a_lack_of_memory_is_no_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(npy, "from_array", lambda array: np.empty(1 << 59))
    with pytest.raises(InputError, match="not enough memory"):
        read_text(tmp_path, written(lambda file: np.save(file, A)))
