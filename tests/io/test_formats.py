"""Every format and layout gives what its clean twin gives."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from tests.io.twins import ROWS, assert_twin, clean, lines, read_text, said
from tsad import InputError
from tsad.io import limits
from tsad.io.reader import ReadOptions, column_names, read

FRAME = clean()
CSV = FRAME.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
ROW = BODY.splitlines(keepends=True)


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", text)
    return content.getvalue()


TEXTS = {
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "bars": FRAME.to_csv(index=False, sep="|"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "tabs and decimal commas": FRAME.to_csv(index=False, sep="\t", decimal=","),
    "aligned": FRAME.to_string(index=False),
    "quoted with spaces": FRAME.to_csv(index=False, sep=" "),
    "spaces and decimal commas": FRAME.to_csv(index=False, sep=" ", decimal=","),
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "quoted and padded": FRAME.to_csv(index=False, quoting=1).replace('","', '", "'),
    "padded": CSV.replace(",", " , ").upper(),
    "padded with tabs": CSV.replace(",", ",\t"),
    "trailing commas": CSV.replace("\n", ",\n"),
    "trailing commas below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "saved index": FRAME.to_csv(),
    "index saved twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "time as unnamed index": FRAME.set_index("timestamp").rename_axis(None).to_csv(),
    "row names of R": HEADER + "\n" + FRAME.to_csv(header=False),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "double spaced": CSV.replace("\n", "\n\n"),
    "title": "Pump 3, March 2024\n\n" + CSV,
    "padded title": "Pump report,,\n,,\n" + CSV,
    "details": "Site,Berlin\nExported,2024-05-01\nInterval,60\n" + CSV,
    "long preamble": "".join(f"setting {n}: {n}\n" for n in range(90)) + CSV,
    "section title": "[Data]\n" + CSV,
    "remarks": '# made by "logger\n# a, b, c\n' + CSV + "# end\n",
    "header as remark": "# " + CSV,
    "excel separator": "sep=;\n" + CSV.replace(",", ";"),
    "units": f"{HEADER}\n,m3/h,m\n{BODY}",
    "units in words": f"{HEADER}\nlocal,litres,metres\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-\n{BODY}",
    "logger": f'"TOA5","CR1000"\n{HEADER}\nTS,l,m\n,Avg,Smp\n{BODY}',
    "group names": ",pump,tank\n" + CSV,
    "empty rows": HEADER + "\n\n" + "".join(ROW[:9]) + ",,\n  \n" + "".join(ROW[9:]) + ",,\n\n",
    "repeated header": HEADER + "\n" + "".join([*ROW[:50], HEADER + "\n", *ROW[50:]]),
    "remark inside": HEADER + "\n" + "".join([*ROW[:50], "# restart, 3\n", *ROW[50:]]),
    "totals": CSV + "Total,1,2\nAverage,3,4\n\nExported by a tool\n",
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "unmarked utf-16": CSV.encode("utf-16-be"),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bzip2": bz2.compress(CSV.encode()),
    "zip": zipped(CSV),
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "wrapped json": '{"ok": true, "data": %s}' % FRAME.to_json(orient="records", date_format="iso"),  # noqa: UP031
    "json lists": json.dumps(FRAME.astype({"timestamp": str}).to_dict("list")),
    **{
        f"json {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
    "parquet": FRAME.to_parquet(),
    "indexed parquet": FRAME.set_index("timestamp").to_parquet(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_reads_like_its_clean_twin(name, tmp_path):
    assert_twin(read_text(tmp_path, TEXTS[name]), FRAME)


def test_a_clean_file_needs_no_repair_and_every_skipped_line_is_told(tmp_path):
    plain = read_text(tmp_path, CSV, "pump.csv")
    assert (plain.repairs, plain.name, plain.inferred["step"]) == ((), "pump", "7 hours")
    for name, quoted in (("title", "Pump 3"), ("units", "m3/h"), ("totals", "Total")):
        assert quoted in said(read_text(tmp_path, TEXTS[name]))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1252", "Größe °C"), ("cp1251", "Давление"), ("cp1250", "Przepływ"), ("gbk", "温度")],
)
def test_code_pages_keep_the_names(encoding, name, tmp_path):
    recording = read_text(tmp_path, CSV.replace("flow", name).encode(encoding))
    assert recording.channels[0] == name and encoding in said(recording)


def test_standard_input_and_open_files(monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode())))
    monkeypatch.setattr(sys, "stdin", piped)
    assert_twin(read("-"), FRAME)
    assert_twin(read(io.StringIO(CSV)), FRAME)


def test_a_workbook_with_a_cover_sheet_a_title_and_a_margin(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Pump")
    for row in [["Report"], [], list(FRAME), [None, "l/s", "m"], *FRAME.to_numpy().tolist()]:
        sheet.append([None, *row])
    sheet.append([None, "Total", 1, 2])
    book.save(tmp_path / "book.xlsx")
    assert_twin(read(tmp_path / "book.xlsx"), FRAME)
    with pytest.raises(InputError, match=r"no sheet 'Tank'.*'Pump'"):
        read(tmp_path / "book.xlsx", ReadOptions(sheet="Tank"))


X = FRAME.level.to_numpy()
LABELS = (np.arange(ROWS) % 50 == 49).astype(int)
STAMPS = FRAME.timestamp


@pytest.mark.parametrize(
    ("text", "labelled"),
    [
        ("timestamp,value\n" + lines(STAMPS, X), False),
        ("timestamp,value,is_anomaly\n" + lines(range(ROWS), X, LABELS), True),
        ("Data,Label\n" + lines(X, LABELS), True),
        (lines(X, LABELS), True),
        (lines(X, LABELS * 1.0), True),
        ("".join(f"   {x:.7e}\n" for x in X), False),
        ("".join(f"   {x:.7e}" for x in X), False),
        (",".join(map(str, X)) + "\n", False),
        (
            "datetime;P;anomaly;changepoint\n"
            + lines(STAMPS, X, LABELS * 1.0, 1 - LABELS, mark=";"),
            True,
        ),
        (lines(STAMPS, X), False),
        (lines(range(ROWS), X, mark="\t"), False),
        ("Flow rate (m3/h)\n" + lines(X), False),
        ("value\n" + lines(X).replace(".", ","), False),
        (lines(X).replace(".", ","), False),
        ("value\ndegC\n" + lines(X), False),
        (pd.Series(X).to_csv(), False),
        (pd.Series(X).to_csv(index=False), False),
        (json.dumps(X.tolist()), False),
    ],
    ids=lambda value: repr(str(value)[:24]),
)
def test_the_layouts_of_one_channel(text, labelled, tmp_path):
    recording = read_text(tmp_path, text)
    np.testing.assert_allclose(recording.values, X[:, None])
    assert np.array_equal(recording.labels, LABELS) if labelled else recording.labels is None


def test_a_first_value_of_zero_is_not_a_header(tmp_path):
    text = "".join(f"{x:g}\n" for x in np.sin(np.arange(50) / 3))
    assert len(read_text(tmp_path, text)) == 50


def test_data_in_memory_and_npy(tmp_path):
    values = FRAME[["flow", "level"]]
    for data in (FRAME, FRAME.set_index("timestamp"), pa.table(FRAME), FRAME.to_dict("records")):
        assert_twin(read(data), FRAME)
    np.save(tmp_path / "x.npy", values.to_numpy().astype(">f8"))
    for data in (tmp_path / "x.npy", values.to_numpy(), values.to_numpy().tolist()):
        assert_twin(read(data), values, names=False)
        assert not read(data).named
    ramp = np.column_stack([np.arange(50), np.arange(50) % 2])
    assert read(ramp).values.shape == read(pd.DataFrame(ramp)).values.shape == (50, 2)
    assert read(np.ma.masked_equal([1, 2, -9, 4], -9)).values.ravel().tolist() == [1, 2, 3, 4]
    assert read(pd.Series([1, None, 3], dtype="Int64", name="label")).values[1] == 2


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (bytes(range(256)) * 9, "neither text"),
        (gzip.compress(CSV.encode())[:-30], "cut short"),
        (FRAME.to_parquet()[:-30], "damaged"),
        (npy(X)[:-30], "damaged"),
        (npy(np.array([{}])), "pickled"),
        (npy(np.zeros((3, 3, 3))), "shaped"),
        ('[{"a": 1}, {"a": ', "not valid JSON at line 1"),
        ("[" * 5000, "not a table"),
        ("name,city\nAda,London\nBo,Oslo\n", "No column holds values"),
        (CSV + "2025-01-01,1,2,3\n", "Line 122 has 4 cells"),
        (HEADER + "\n" + "".join([*ROW[:99], '"', *ROW[99:]]), "quote on line 101"),
        ("time,value\n" + lines(STAMPS, X).replace(".", ","), "2 names but the rows have 3"),
        (lines(X.round(1)).replace(".", ","), "one number or two"),
    ],
    ids=lambda value: repr(str(value)[:16]),
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, content)


@pytest.mark.parametrize(
    "data", [None, 3.0, [], [[1, 2], [3]], [1j, 2j], ["a", "b"], {}, [np.nan] * 9]
)
def test_what_is_not_a_series_is_refused(data):
    with pytest.raises(InputError):
        read(data)


def test_options_settle_the_layout(tmp_path):
    text = "junk\n1,2,3\n10~20\n" + lines(X, X, mark="~")
    recording = read_text(tmp_path, text, skip_lines=2, header=True, delimiter="~")
    assert recording.channels == ("10", "20") and len(recording) == ROWS
    one_digit = lines(X.round(1)).replace(".", ",")
    assert read_text(tmp_path, one_digit, decimal=",").values[0] == X[0].round(1)
    assert column_names(io.StringIO("name,city\nAda,London\n")) == ["name", "city"]


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MOST_ROWS", 100, gzip.compress(CSV.encode())),
        ("MOST_ROWS", 100, FRAME.to_parquet()),
        ("MOST_ROWS", 100, npy(X)),
        ("MOST_COLUMNS", 2, CSV),
        ("MOST_VALUES", 300, CSV),
        ("LONGEST_LINE", 1000, gzip.compress(b"1" * 5000)),
        ("LARGEST_FILE", 3000, zipped(CSV)),
    ],
    ids=lambda value: str(value)[:12] if isinstance(value, str) else "",
)
def test_limits_are_named(limit, value, content, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path, content)


def test_one_far_cell_does_not_make_a_huge_sheet(tmp_path):
    book = Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "far.xlsx")


@given(st.lists(st.tuples(st.integers(0, 600), st.sampled_from('",;\n\t -#:.e0\0é')), max_size=8))
def test_damaged_text_is_read_or_refused_but_never_crashes(edits):
    text = list(CSV[:601])
    for place, letter in edits:
        text[place] = letter
    try:
        assert np.isfinite(read(io.StringIO("".join(text))).values).all()
    except InputError as error:
        assert "\n" not in str(error)
