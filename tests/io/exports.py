"""Two series, and the files in which various tools would export them."""

import io
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

from tests.io.twins import lines

N = 60
TIMES = pd.date_range("2025-03-03 10:00", periods=N, freq="min")
STAMPS = TIMES.strftime("%FT%TZ").tolist()
SECONDS = (TIMES.as_unit("s").astype("int64")).tolist()
A, B = np.random.default_rng(0).normal([[20], [50]], 2, (2, N)).round(2)
SERIES = {"a": A.tolist(), "b": B.tolist()}


def assert_series(recording, series, times=TIMES):
    assert recording.channels == tuple(series)
    np.testing.assert_allclose(recording.values, np.column_stack(list(series.values())), rtol=1e-9)
    np.testing.assert_array_equal(np.sort(recording.time.instants()), np.asarray(times))


def each(spell, mark=""):
    """The lines that ``spell(key, row, value)`` gives for one series and then the other."""
    return mark.join(
        lines([spell(key, row, value) for row, value in enumerate(values)])
        for key, values in SERIES.items()
    )


def both(spell):
    return lines([spell(row, a, b) for row, (a, b) in enumerate(zip(A, B, strict=True))])


def prometheus():
    result = [
        {
            "metric": {"__name__": "io_seconds", "instance": key, "job": "x"},
            "values": [[time, str(value)] for time, value in zip(SECONDS, values, strict=True)],
        }
        for key, values in SERIES.items()
    ]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}}


def cloudwatch(rows):
    results = [
        {"Id": key, "Label": "CPU", "Timestamps": STAMPS[rows], "Values": values[rows]}
        for key, values in SERIES.items()
    ]
    return json.dumps({"MetricDataResults": results, "Messages": []})


def influx(series):
    return json.dumps({"results": [{"statement_id": 0, "series": series}]})


def influx_groups(rows, times):
    return influx(
        [
            {"name": "m", "tags": {"host": key}, "columns": ["time", "v"]}
            | {"values": list(zip(times[rows], values[rows], strict=True))}
            for key, values in SERIES.items()
        ]
    )


FLUX = (
    "#group,false,false,false,false,true,true\n"
    "#datatype,string,long,dateTime:RFC3339,double,string,string\n#default,_result,,,,,\n"
    ",result,table,_time,_value,_field,host\n"
)
SADF = "# hostname;interval;timestamp;"
BANNER = "Linux 6.1.0 (db) \t2025-03-03 \t_x86_64_\t(2 CPU)\n\n"
CLOCKS, UTC = TIMES.strftime("%T"), TIMES.strftime("%F %T UTC")

EXPORTS = {
    "prometheus": (json.dumps(prometheus()), ["io_seconds a", "io_seconds b"]),
    "promtool json": (json.dumps(prometheus()["data"]["result"]), ["io_seconds a", "io_seconds b"]),
    "promtool": (
        each(lambda k, r, v: f'up{{host="{k}", job="x"}} =>\n' * (r == 0) + f"{v} @[{SECONDS[r]}]"),
        ["up a", "up b"],
    ),
    "cloudwatch": (cloudwatch(slice(None, None, -1)), ["CPU a", "CPU b"]),
    "cloudwatch pages": (cloudwatch(slice(30, None)) + cloudwatch(slice(30)), ["CPU a", "CPU b"]),
    "cloudwatch statistics": (
        json.dumps(
            {
                "Label": "CPU",
                "Datapoints": [
                    {"Timestamp": STAMPS[r], "Average": A[r], "ExtendedStatistics": {"p99": B[r]}}
                    for r in np.random.default_rng(0).permutation(N)
                ],
            }
        ),
        ["CPU Average", "CPU p99"],
    ),
    "cloudwatch console": (
        "Id,m1,m2\nStatusCode,Complete,Complete\nMessages,,\nFull label,EC2 a,EC2 b\nLabel,a,b\n"
        + lines(TIMES.strftime("%Y/%m/%d %T"), A, B),
        ["a", "b"],
    ),
    "cloudwatch text": (
        each(
            lambda k, r, v: (
                f"METRICDATARESULTS\tm\t{k}\tComplete\n" * (r == 0)
                + f"TIMESTAMPS\t{STAMPS[r]}\nVALUES\t{v}"
            )
        ),
        ["a", "b"],
    ),
    "influx groups": (influx_groups(slice(None), [1000 * s for s in SECONDS]), ["v a", "v b"]),
    "influx chunks": (
        influx_groups(slice(30), STAMPS) + "\n" + influx_groups(slice(30, None), STAMPS),
        ["v a", "v b"],
    ),
    "influx with tags as columns": (
        influx(
            [
                {"name": "m", "columns": ["time", "dc", "host", "v"]}
                | {"values": [[STAMPS[r], "x", k, SERIES[k][r]] for r in range(N) for k in "ab"]}
            ]
        ),
        ["v a", "v b"],
    ),
    "influx csv": (
        each(
            lambda k, r, v: (
                "name,tags,time,v\n" * (r == 0) + f'm,"dc=x,host={k}",{SECONDS[r]}000000000,{v}'
            )
        ),
        ["v a", "v b"],
    ),
    "flux": (
        each(lambda k, r, v: FLUX * (r == 0) + f",,0,{STAMPS[r]},{v},v,{k}", "\n").replace(
            "\n", "\r\n"
        ),
        ["v a", "v b"],
    ),
    "flux from a spreadsheet": (
        (FLUX + each(lambda k, r, v: f",,0,{STAMPS[r]},{v},{k},x")).translate({44: ";", 46: ","}),
        ["a", "b"],
    ),
    "flux without annotations": (
        FLUX.splitlines(True)[-1] + each(lambda k, r, v: f",_result,0,{STAMPS[r]},{v},{k},7"),
        ["a", "b"],
    ),
    "flux pivoted": (
        ",result,table,_start,_time,_measurement,a,b\n"
        + both(lambda r, a, b: f",_result,0,{STAMPS[0]},{STAMPS[r]},m,{a},{b}"),
        ["a", "b"],
    ),
    "line protocol": (each(lambda k, r, v: f"m,host={k} v={v} {SECONDS[r]}000"), ["v a", "v b"]),
    "line protocol of two measurements": (
        both(lambda r, a, b: f"cpu v={a} {SECONDS[r]}\nmem v={b} {SECONDS[r]}"),
        ["v cpu", "v mem"],
    ),
    "home assistant": (
        "entity_id,state,last_changed\n" + each(lambda k, r, v: f"sensor.{k},{v},{STAMPS[r]}"),
        ["sensor.a", "sensor.b"],
    ),
    "home assistant json": (
        json.dumps(
            [
                [
                    {"state": str(value), "last_changed": STAMPS[r]}
                    | ({} if r else {"entity_id": key})
                    for r, value in enumerate(values)
                ]
                for key, values in SERIES.items()
            ]
        ),
        ["a", "b"],
    ),
    "sar of two activities": (
        BANNER
        + each(
            lambda k, r, v: f"09:59:00  {k}/s\n" * (r == 0) + f"{CLOCKS[r]}  {v}", "Average: 1\n\n"
        ),
        ["a/s", "b/s"],
    ),
    "sar of two processors": (
        BANNER
        + "09:58:00 LINUX RESTART\t(2 CPU)\n"
        + both(lambda r, a, b: f"\n{CLOCKS[r]} CPU %user\n{CLOCKS[r]} 0 {a}\n{CLOCKS[r]} 1 {b}"),
        ["%user cpu0", "%user cpu1"],
    ),
    "sadf": (
        f"db;-1;{UTC[0]};LINUX-RESTART\t(2 CPU)\n{SADF}IFACE;rxkB/s\n"
        + both(lambda r, a, b: f"db;60;{UTC[r]};lo;{a}\ndb;60;{UTC[r]};eth0;{b}"),
        ["rxkB/s lo", "rxkB/s eth0"],
    ),
    "sadf -p": (each(lambda k, r, v: f"db\t60\t{SECONDS[r]}\t-\t{k}\t{v}"), ["a", "b"]),
    "sadf -j": (
        json.dumps(
            {
                "sysstat": {
                    "hosts": [
                        {
                            "statistics": [
                                {
                                    "timestamp": {
                                        "date": "2025-03-03",
                                        "time": CLOCKS[r],
                                        "utc": 1,
                                    },
                                    "cpu-load": [{"cpu": "all", "user": A[r]}],
                                    "queue": {"ldavg-1": B[r]},
                                }
                                for r in range(N)
                            ]
                        }
                    ]
                }
            }
        ),
        ["cpu-load user", "queue ldavg-1"],
    ),
    "grafana series as rows": (
        "Series;Time;Value\n" + each(lambda k, r, v: f'"{k}";{STAMPS[r]};{v}'),
        ["a", "b"],
    ),
}


def lvm(header, rows, facts="", mark="\t"):
    separator = "Comma" if mark == "," else "Tab"
    first = f"LabVIEW Measurement\t\nSeparator\t{separator}\n***End_of_Header***\t\n"
    return (first + lvm_segment(header, rows, facts)).replace("\t", mark)


def lvm_segment(header, rows, facts=""):
    return (
        f"\t\nChannels\t2\nY_Unit_Label\tV\tA\n{facts}***End_of_Header***\n"
        + f"{header}\tComment\n{rows}"
    )


def matlab(variables, **options):
    from scipy.io import savemat

    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def hdf5(arrays, attributes=None, **options):
    import h5py

    with h5py.File(file := io.BytesIO(), "w", **options) as store:
        store.update(arrays)
        for path, facts in (attributes or {}).items():
            store[path].attrs.update(facts)
    return file.getvalue()


def tdms(channels):
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(file := io.BytesIO()) as writer:
        writer.write_segment([ChannelObject(*channel) for channel in channels])
    return file.getvalue()


def wav(samples, rate=8000):
    from scipy.io import wavfile

    wavfile.write(file := io.BytesIO(), rate, samples)
    return file.getvalue()


def database(script="", **tables):
    with closing(sqlite3.connect(":memory:")) as connection:
        for name, frame in tables.items():
            frame.to_sql(name, connection, index_label="id")
        connection.executescript(script)
        return connection.serialize()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()
