"""Each monitoring tool's export gives the series that went into it."""

import json
from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from tests.io.exports import (
    EXPORTS,
    SECONDS,
    STAMPS,
    TIMES,
    A,
    B,
    N,
    assert_series,
    influx_groups,
    prometheus,
)
from tests.io.twins import lines, read_text, said
from tsad import InputError
from tsad.io.formats.prometheus import parse
from tsad.io.reader import ReadOptions, read, read_groups

BANNER = "Linux 6.1.0 (db) \t{} \t_x86_64_\t(2 CPU)\n\n"


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_two_series(name, tmp_path):
    content, channels = EXPORTS[name]
    assert_series(read_text(tmp_path, content, "export"), dict(zip(channels, (A, B), strict=True)))


def test_prometheus_labels_group_and_odd_values_are_missing(tmp_path):
    answer = prometheus()
    answer["data"]["result"][0]["values"][5][1] = "NaN"
    answer["data"]["result"][0]["values"][9][1] = "+Inf"
    del answer["data"]["result"][1]["values"][20]
    assert np.argwhere(read(answer).imputed).tolist() == [[5, 0], [9, 0], [20, 1]]
    groups = read_groups(answer, ReadOptions(group_by="instance"))
    assert {key: found.channels for key, found in groups.items()} == dict.fromkeys(
        "ab", ("io_seconds",)
    )
    assert groups["a"].inferred["units"] == {"io_seconds": "s"}
    first = parse(answer)[0]
    assert first.labels == {"instance": "a", "job": "x"} and first.times[0].as_py() == TIMES[
        0
    ].tz_localize(UTC)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"status": "error", "errorType": "bad_data", "error": "unclosed"}, "unclosed"),
        ({"status": "success", "data": {"resultType": "matrix", "result": []}}, "no samples"),
        (
            {"status": "success", "data": {"resultType": "scalar", "result": [1, "2"]}},
            "query_range",
        ),
        ({"results": [{"statement_id": 0, "error": "database not found"}]}, "not found"),
        ({"results": [{"statement_id": 0}]}, "no samples"),
        ({"MetricDataResults": [{"Id": "a", "Timestamps": STAMPS, "Values": [1]}]}, "fewer stamps"),
    ],
)
def test_an_answer_without_data_says_why(answer, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, json.dumps(answer))


def test_an_answer_of_boto3_and_a_partial_one():
    times = list(TIMES.tz_localize(UTC).to_pydatetime())
    result = {"Id": "m", "Label": "cpu", "Timestamps": times, "Values": A.tolist()}
    recording = read({"MetricDataResults": [result | {"StatusCode": "PartialData"}]})
    assert_series(recording, {"cpu": A})
    assert "incomplete" in said(recording)


def test_line_protocol_with_escapes_switches_and_a_broken_line(tmp_path):
    points = [
        f'my\\ room,a\\,b=x\\=y air\\ t={a},on={"tF"[n % 2]},note="a b,c=\\"1\\"",n={n % 7}u {s}'
        for n, (a, s) in enumerate(zip(A, SECONDS, strict=True))
    ]
    recording = read_text(tmp_path, "# DML\n" + lines([*points, "my\\ room air="]))
    assert_series(recording, {"air t": A, "on": 1 - np.arange(N) % 2, "n": np.arange(N) % 7})
    assert "'note'" in said(recording) and f"line {N + 2}" in said(recording)
    assert read_text(tmp_path, lines([f"m v={a}" for a in A])).values[:, 0].tolist() == A.tolist()


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["850 MiB", "900 MiB", "1.25 GiB", "0 B"], [850, 900, 1280, 0], "MiB"),
        (["950 kB/s", "990 kB/s", "1.20 MB/s"], [950, 990, 1200], "kB/s"),
        (["14 ms", "15 ms", "1.30 s", "900 µs", "2 mins"], [14, 15, 1300, 0.9, 120_000], "ms"),
        (["14ms", "15ms", "1.3s"], [14, 15, 1300], "ms"),
        (["50 min", "55 min", "1.5 hours", "1 day"], [50, 55, 90, 1440], "min"),
        (["950", "1.20 K", "3 K", "1.5 Mil"], [950, 1200, 3000, 1.5e6], None),
        (["950 req/s", "1.20K req/s", "1.5K req/s"], [950, 1200, 1500], "req/s"),
        (["$950", "$1.2K", "$2.5M"], [950, 1200, 2.5e6], None),
        (["900 mW", "800 mW", "1.5 W", "1 MW"], [900, 800, 1500, 1e9], "mW"),
        (["1,5 kWh", "2,5 kWh", "900 Wh"], [1.5, 2.5, 0.9], "kWh"),
        (["290 K", "291.5 K"], [290, 291.5], "K"),
        (["12.5%", "0%", "13%"], [12.5, 0, 13], "%"),
    ],
)
def test_grafana_units_come_to_one_scale(cells, values, unit, tmp_path):
    text = 'sep=,\n"Time","v"\n' + lines(TIMES, (f'"{cell}"' for cell in np.resize(cells, N)))
    recording = read_text(tmp_path, text)
    assert_series(recording, {"v": np.resize(values, N)})
    assert recording.inferred.get("units", {}).get("v") == unit


def sar(date, clocks, rows, header="CPU %user %idle"):
    body = lines(clocks, rows, mark="   ")
    return f"{BANNER.format(date)}{clocks[0]}   {header}\n{body}Average:   {rows[0]}\n"


def test_sar_passes_midnight_and_follows_the_locale(tmp_path):
    times = pd.date_range("2025-03-04 23:30", periods=N, freq="min")
    rows = [f"all {a} {b}" for a, b in zip(A, B, strict=True)]
    commas = [row.replace(".", ",") for row in rows]
    for date, clock, cells in (("03/04/2025", "%I:%M:%S %p", rows), ("04.03.2025", "%T", commas)):
        recording = read_text(tmp_path, sar(date, times.strftime(clock), cells))
        assert_series(recording, {"%user": A, "%idle": B}, times)
    headless = sar("", times.strftime("%T"), rows).partition("\n\n")[2]
    assert_series(
        read_text(tmp_path, headless), {"%user": A, "%idle": B}, 84_600 + 60 * np.arange(N)
    )
    doubtful = sar("04/03/2025", times.strftime("%T"), rows)
    with pytest.raises(InputError, match="--day-first"):
        read_text(tmp_path, doubtful)
    assert_series(read_text(tmp_path, doubtful, day_first=True), {"%user": A, "%idle": B}, times)


def test_sar_over_two_days_with_human_sizes(tmp_path):
    clocks, sizes = TIMES.strftime("%T"), np.resize(["512.0M", "768.0M", "1.5G"], N)
    text = "".join(sar(day, clocks, sizes, "kbcached") for day in ("2025-03-03", "2025-03-04"))
    times = TIMES.append(TIMES + pd.Timedelta(days=1))
    assert_series(
        read_text(tmp_path, text), {"kbcached": np.resize([512, 768, 1536], 2 * N)}, times
    )


def test_home_assistant_holds_a_state_until_it_changes(tmp_path):
    door = [("on", 0), ("off", 10), ("unknown", 30), ("on", 31)]
    late = (TIMES + pd.Timedelta(seconds=7)).strftime("%FT%TZ")
    text = (
        "entity_id,state,last_changed\n"
        + lines(["sensor.t"] * N, A, STAMPS)
        + "".join(f"binary_sensor.door,{state},{late[at]}\n" for state, at in door)
        + "".join(f"weather.home,sunny,{late[at]}\n" for at in (0, 20))
    )
    recording = read_text(tmp_path, text)
    assert recording.channels == ("sensor.t", "binary_sensor.door") and "weather.home" in said(
        recording
    )
    assert recording.values[:30, 1].tolist() == [1] * 10 + [0] * 20 and len(recording) == N
    assert np.flatnonzero(recording.imputed[:, 1]).tolist() == [30]
    assert read_groups(tmp_path / "data.csv", ReadOptions(group_by="entity_id"))[
        "sensor.t"
    ].channels == ("state",)


@pytest.mark.parametrize(
    ("fields", "note"),
    [({"warnings": ["store 2 is down"]}, "store 2 is down"), ({"isPartial": True}, "partial")],
)
def test_a_partial_answer_of_prometheus_is_noted(fields, note, tmp_path):
    assert note in said(read_text(tmp_path, json.dumps(prometheus() | fields)))
    assert note in said(read(prometheus() | fields)) and not said(read(prometheus()))


@pytest.mark.parametrize("after", ['"statement_id": 0', '"name": "m"'])
def test_only_the_last_chunk_makes_an_answer_of_influxdb_partial(after, tmp_path):
    first = influx_groups(slice(30), STAMPS).replace(after, f'{after}, "partial": true')
    assert "partial" in said(read_text(tmp_path, first))
    assert not said(read_text(tmp_path, first + influx_groups(slice(30, None), STAMPS)))


def test_two_activities_of_sadf_share_a_name(tmp_path):
    def activity(first, values):
        pairs = zip(SECONDS, values, strict=True)
        return "".join(
            f"db\t60\t{t}\t-\t{first}\t1\ndb\t60\t{t}\t-\tretrans/s\t{x}\n" for t, x in pairs
        )

    ones, text = np.ones(N), activity("call/s", A) + activity("estres/s", B)
    expected = {"call/s": ones, "retrans/s": A, "estres/s": ones, "retrans/s (after estres/s)": B}
    assert_series(read_text(tmp_path, text), expected)
