"""The layout of the W&B dashboard. Building it needs no network; saving it does."""

from typing import Any

import wandb_workspaces.reports.v2 as panels
from wandb_workspaces.workspaces import Section, Workspace

from tsad.training.tracking import PROJECT


def dashboard(entity: str, project: str = PROJECT) -> Workspace:
    """Panels for everything that ``train``, ``tune`` and ``bench`` log."""

    def curves(title: str, *names: str, log: bool = False) -> panels.LinePlot:
        return panels.LinePlot(title=title, x="epoch", y=list(names), log_y=log)

    def tables(*names: str) -> list[panels.WeavePanelSummaryTable]:
        return [panels.WeavePanelSummaryTable(table_name=name) for name in names]

    sections: dict[str, list[Any]] = {
        "Losses": [
            curves("Loss", "train_loss", "val_loss", log=True),
            curves("Validation error", "val_rmse", "val_mae"),
            curves("Classifier", "val_precision", "val_recall"),
        ],
        "Ensemble": [
            curves("Diversity", "diversity"),
            curves("Member in training", "member"),
            curves("Its validation loss", "val_member_loss"),
        ],
        "TSAP": [
            curves("Alignment", "alignment_loss", log=True),
            *(curves(f"Tuned {name}", f"tuned_{name}") for name in ("level", "length", "share")),
            panels.LinePlot(title="Pretraining", y=["augmenter-train_loss"], log_y=True),
            *tables("tuning", "embeddings"),
        ],
        "Pictures": [panels.MediaBrowser(media_keys=[key]) for key in ("reconstruction", "scores")],
        "Results": tables("results", "summary", "trials"),
    }
    return Workspace(
        entity=entity,
        project=project,
        name="tsad",
        sections=[
            Section(name=name, panels=parts, is_open=True) for name, parts in sections.items()
        ],
    )
