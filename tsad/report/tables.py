"""Tables of figures as text."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Table:
    """Cells as text, the header first. The page and the terminal both show it."""

    rows: list[list[str]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        def text(value: Any) -> str:
            if isinstance(value, float):
                return "" if np.isnan(value) else f"{value:.3f}"
            return str(value)

        return cls([list(frame), *([*map(text, row)] for row in frame.itertuples(index=False))])
