"""Numbers in any spelling, and the role of each column."""

import numpy as np
import pandas as pd
import pytest

from tests.io.twins import ROWS, assert_twin, clean, lines, read_text, said
from tsad import InputError
from tsad.io.reader import ReadOptions, read, read_groups
from tsad.io.writing import csv_line

FRAME = clean()
SWAP = str.maketrans(",.", ".,")


def one_column(cells, mark=";"):
    return f"t{mark}value\n" + lines(range(len(cells)), (f'"{cell}"' for cell in cells), mark=mark)


@pytest.mark.parametrize(
    "spell",
    [
        "{:,.2f}".format,
        lambda x: f"{x:,.2f}".translate(SWAP),
        lambda x: f"{x:,.2f}".replace(",", "\u202f").replace(".", ","),
        lambda x: f"{x:,.2f}".replace(",", "'"),
        lambda x: f"{x:+.8E}".replace("E", "D"),
        lambda x: f"{x:.2f}".replace("-", "\u2212"),
        lambda x: f"({-x:,.2f})" if x < 0 else f"{x:,.2f}",
        lambda x: f"{-x}-" if x < 0 else x,
        "${:,.2f}".format,
        "{} kW".format,
        "{}%".format,
    ],
)
def test_spellings_of_a_number(spell, tmp_path):
    recording = read_text(tmp_path, one_column([spell(x) for x in FRAME.flow]))
    np.testing.assert_allclose(recording.values[:, 0], FRAME.flow)


def test_a_mark_before_three_digits(tmp_path):
    counts = np.random.default_rng(0).integers(500, 5000, ROWS)
    commas, points = [f"{n:,}" for n in counts], [f"{n:,}".translate(SWAP) for n in counts]
    for text in (one_column(commas, ","), one_column(commas, "\t"), one_column(points)):
        recording = read_text(tmp_path, text)
        assert recording.values[:, 0].tolist() == counts.tolist() and "--decimal" in said(recording)
    levels = [f"{x:.3f}" for x in FRAME.level]
    for cells in (levels, [cell.translate(SWAP) for cell in levels]):
        np.testing.assert_allclose(read_text(tmp_path, one_column(cells)).values[:, 0], FRAME.level)
    sentinel = read_text(tmp_path, one_column([*levels, "999"]))
    assert sentinel.values[[0, -1], 0].tolist() == [FRAME.level[0], 999]
    beside = "a;b\n" + lines(
        [f"{n:,}".translate(SWAP) for n in counts + 1000], ["0,5"] * ROWS, mark=";"
    )
    assert read_text(tmp_path, beside).values[0, 0] == counts[0] + 1000
    with pytest.raises(InputError, match="--decimal"):
        read_text(tmp_path, one_column(points, "\t"))
    assert read_text(tmp_path, one_column(points, "\t"), decimal=",").values.min() == counts.min()


@pytest.mark.parametrize(
    "word", ["", "NA", "null", "#N/A", "-", "inf", "-Infinity", "#DIV/0!", "-999"]
)
@pytest.mark.parametrize("dated", [True, False])
def test_missing_values_keep_their_rows(word, dated, tmp_path):
    cells = [f'"{word}"' if row in (0, 7, ROWS - 1) else x for row, x in enumerate(FRAME.level)]
    text = "time,v\n" + lines(FRAME.timestamp, cells) if dated else "v\n" + lines(cells)
    recording = read_text(tmp_path, text, missing=["-999"])
    assert np.flatnonzero(recording.imputed).tolist() == [0, 7, ROWS - 1]
    assert recording.repairs == ("Filled in 3 missing values.",)


def test_an_empty_row_among_bare_channels_is_a_missing_one(tmp_path):
    frame = FRAME[["flow", "level"]].copy()
    frame.loc[5] = np.nan
    assert read_text(tmp_path, frame.to_csv(index=False)).imputed[5].all()


def test_unreadable_cells_are_named_and_mixed_units_refused(tmp_path):
    cells = [*FRAME.level[:30], "ERR", *FRAME.level[31:]]
    assert "'ERR' on line 32" in said(read_text(tmp_path, one_column(cells)))
    cells = [*(f"{n} kW" for n in range(80)), *(f"{n}.0 bar" for n in range(1, 41))]
    with pytest.raises(InputError, match=r"such as '1\.0 bar'"):
        read_text(tmp_path, one_column(cells))


def test_switches_text_and_labels(tmp_path):
    on, marks = np.arange(ROWS) % 3 == 0, np.arange(ROWS) == 9
    extra = {"on": on, "site": "Oslo, N", "Is Anomaly": np.where(marks, "anomaly", "normal")}
    text = FRAME.assign(**extra, changepoint=1, blank=np.nan).to_csv(index=False)
    recording = read_text(tmp_path, text)
    assert_twin(recording, FRAME.assign(on=on * 1.0))
    assert recording.labels.tolist() == marks.tolist()
    assert "text column 'site'" in said(recording) and "empty column 'blank'" in said(recording)


def test_options_choose_the_columns(tmp_path):
    text = FRAME.assign(anomaly=FRAME.level, fault=np.arange(ROWS) % 2, site="a").to_csv(
        index=False
    )
    chosen = read_text(tmp_path, text, columns=["LEVEL", "1"], label_column="fault")
    assert chosen.channels == ("level", "flow") and chosen.labels.sum() == ROWS / 2
    assert "anomaly" in read_text(tmp_path, text, label_column="none").channels
    assert read_text(tmp_path, text, time_column="none").time.name is None
    for options, message in [
        ({"columns": ["speed"]}, "no column 'speed'.*'flow'"),
        ({"columns": ["site"]}, "'a' on line 2, not numbers"),
        ({"time_column": "site"}, "--time-format"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path, text, **options)


def test_measurements_with_the_names_of_times_stay_channels():
    frame = pd.DataFrame({"T": FRAME.level, "response_time": FRAME.flow, "time": FRAME.level})
    assert read(frame).channels == tuple(frame)
    ramp = pd.DataFrame({"depth": np.arange(20.0), "flow": FRAME.flow[:20]})
    assert read(ramp).channels == ("flow",)
    assert read(ramp, expected=("depth", "flow")).channels == ("depth", "flow")


def test_a_second_clock_is_skipped_and_a_ramp_with_a_fault_is_not_one():
    assert read(FRAME.assign(unix=1_700_000_000 + np.arange(ROWS))).channels == ("flow", "level")
    ramp = np.where(np.arange(ROWS) == 50, 500, np.arange(ROWS))
    assert read(pd.DataFrame({"fill": ramp, "flow": FRAME.flow})).channels == ("fill", "flow")


def test_a_bad_first_value_is_not_taken_for_a_unit(tmp_path):
    cells = ["ERR", *FRAME.level[1:]]
    for text in ("v\n" + lines(cells), "v,w\n" + lines(cells, FRAME.flow)):
        recording = read_text(tmp_path, text)
        assert (len(recording), recording.channels[0], recording.imputed[0, 0]) == (ROWS, "v", True)


def test_a_table_with_two_keys_names_both():
    table = pd.concat([FRAME.assign(site=site, part=part) for site in "ab" for part in "xy"])
    with pytest.raises(InputError, match="--group-by site,part"):
        read(table)
    assert list(read_groups(table, ReadOptions(group_by="site,part"))) == [
        "a-x",
        "a-y",
        "b-x",
        "b-y",
    ]


def test_repeated_names_are_told_apart(tmp_path):
    text = "v,v\n" + lines(FRAME.flow, FRAME.level)
    assert read_text(tmp_path, text).channels == ("v", "v (2)")


@pytest.mark.parametrize("keys", [("north", "south"), (7, 9)])
@pytest.mark.parametrize("interleaved", [True, False])
def test_a_long_table_gives_a_series_for_each_group(keys, interleaved):
    parts = [FRAME.assign(sensor=key, flow=FRAME.flow + n) for n, key in enumerate(keys)]
    table = pd.concat(parts).sort_values("timestamp" if interleaved else "sensor", kind="stable")
    groups = read_groups(table, ReadOptions(group_by="Sensor"))
    assert list(groups) == list(map(str, keys))
    for recording, part in zip(groups.values(), parts, strict=True):
        assert_twin(recording, part.drop(columns="sensor"))


def test_written_text_cannot_become_a_formula():
    assert csv_line(["=1+1", "@a", "-2.5", "a,b", "-x"]) == "'=1+1,'@a,-2.5,\"a,b\",'-x\n"
