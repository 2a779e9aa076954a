import json

import pandas as pd
import pytest

from tests.trainers import wandb_records
from tsad.training.tracking import track


def test_without_wandb_a_second_run_continues_the_csv(tmp_path):
    for step in (0, 1):
        with track(tmp_path, "tune", {}) as tracker:
            tracker.log({"value": step / 2}, step)
            tracker.table("trials", pd.DataFrame({"a": [1]}))
    assert pd.read_csv(tmp_path / "log.csv").to_numpy().tolist() == [
        [0, "value", 0],
        [1, "value", 0.5],
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_an_offline_run_holds_a_table_with_gaps_and_mixed_types(tmp_path, monkeypatch):
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    with track(tmp_path, "bench", {"out": tmp_path}, wandb=True) as tracker:
        tracker.table("summary", pd.DataFrame({"f1": [0.5, None], "window": ["auto", 8]}))
        tracker.summary({"best": "stomp"})
    run, records = wandb_records(tmp_path)
    (table,) = run.glob("files/media/table/summary_*")
    assert json.loads(table.read_text())["data"] == [[0.5, "auto"], [None, "8"]]
    assert {"update": {"best": "stomp"}} in [record.get("summary") for record in records]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_dashboard_builds_offline_with_the_logged_curves():
    from tsad.training.dashboard import dashboard

    panels = [panel for section in dashboard("team").sections for panel in section.panels]
    curves = {name for panel in panels for name in getattr(panel, "y", ())}
    assert {"train_loss", "val_loss", "diversity"} <= curves
