"""Runs with made-up member scores, for testing what follows the detectors."""

import numpy as np

from tests.series import plant, wave
from tsad.api import Result
from tsad.data.recording import Recording
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.scores import Example, FitInfo, Scores
from tsad.thresholds.threshold import Threshold


def made_up_run(rows=4000, channels=1, **changes):
    """Two anomalies. The member "early" sees the first, "late" the second and "blind" neither."""
    first, second = rows // 4, 3 * rows // 4
    x, _ = plant(plant(wave(rows, channels=channels), "level", first)[0], "flat", second)
    noise = np.random.default_rng(0).random((3, rows))
    members = dict(zip(("early", "late", "blind"), noise, strict=True))
    members["early"][first : first + 50] += 12
    members["late"][second : second + 50] += 8
    insight = FitInfo(
        aggregation=AggregationConfig(ranking="quality", k=2),
        rankings={"quality": ["early", "late", "blind"], "diversity": ["late", "blind", "early"]},
        members={"early": {"quality": 0.91}, "late": {"quality": 0.72}, "blind": {"quality": 0.13}},
        regions={"regime 1": [(0, rows // 2)], "regime 2": [(rows // 2, rows)]},
        examples=[Example("a planted spike", plant(wave(300), "spike", 100)[0], (100, 101))],
    )
    scores = Aggregator.fit(members, insight.aggregation, insight.rankings)(members)
    parts = {
        "recording": Recording.from_segments([x]),
        "scoring": Scores(scores, members),
        "cutoff": Threshold.from_mixed(scores),
        "insight": insight,
        "method": "auto",
    }
    return Result(**parts | changes)


def starts(result):
    return sorted(event.start_row for event in result.found)


def files_in(folder):
    """The content of every file below a folder."""
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def write_series(path, x, names=None, labels=None):
    """Write a CSV file with a row for each minute."""
    import pandas as pd

    x = np.reshape(x, (len(x), -1))
    frame = pd.DataFrame(x.round(4), columns=names or [f"s{i}" for i in range(x.shape[1])])
    frame.insert(0, "time", pd.date_range("2024-01-01", periods=len(x), freq="min"))
    if labels is not None:
        frame["is_anomaly"] = labels.astype(int)
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, index=False)
    return path
