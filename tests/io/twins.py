"""A clean table, and the check that another spelling of it reads the same."""

import numpy as np
import pandas as pd

from tsad.io.reader import ReadOptions, read

ROWS = 120


def clean(rows=ROWS, freq="7h", start="2024-03-01"):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "timestamp": pd.date_range(start, periods=rows, freq=freq),
            "flow": rng.normal(0, 2000, rows).round(2),
            "level": rng.normal(20, 1, rows).round(3),
        }
    )


def read_text(folder, text, name="data.csv", **options):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(path, ReadOptions(**options))


def assert_twin(recording, frame, names=True):
    values = frame.drop(columns="timestamp", errors="ignore")
    np.testing.assert_allclose(recording.to_input(recording.values), values, rtol=1e-12)
    if names:
        assert [name.lower() for name in recording.channels] == list(values)
    if "timestamp" in frame:
        assert list(pd.to_datetime(recording.time.text())) == list(frame.timestamp)


def lines(*columns, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def said(recording):
    return " ".join(recording.repairs)
