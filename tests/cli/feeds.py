"""Rows for ``tsad watch``."""

import numpy as np
import pandas as pd


def table(rows=600, spikes=(300,), seed=0, **more):
    values = 50 + np.random.default_rng(seed).normal(size=rows).clip(-3, 3).round(2)
    values[list(spikes)] += 40
    times = pd.date_range("2024-01-01", periods=rows, freq="min").strftime("%Y-%m-%dT%H:%M:%S")
    return pd.DataFrame({"time": times, "load": values.round(2), **more})


def lines(frame):
    return frame.to_csv(index=False).splitlines(keepends=True)
