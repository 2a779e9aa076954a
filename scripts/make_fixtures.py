"""Write the model file and run folder of the current format, which later versions must open.

python scripts/make_fixtures.py

Run it once for each new format. The fixtures of a released format are never written again.
"""

import shutil
from pathlib import Path

import numpy as np

import tsad
from tsad.data.writing import write_csv
from tsad.store.model_file import MODEL_FORMAT
from tsad.store.run_folder import REPORT

FOLDER = Path(__file__).parents[1] / "tests" / "fixtures" / f"format{MODEL_FORMAT}"
ROWS, PERIOD, FAULT = 240, 20, slice(150, 160)


def pump(seed: int) -> dict[str, np.ndarray]:
    noise = np.random.default_rng(seed).normal(0, 0.05, (2, ROWS))
    phase = 2 * np.pi * np.arange(ROWS) / PERIOD
    return {
        "time": np.datetime64("2024-01-01T00:00") + np.arange(ROWS),
        "flow": np.round(np.sin(phase) + noise[0], 3),
        "pressure": np.round(5 + np.cos(phase) + noise[1], 3),
    }


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    new = pump(seed=1)
    new["flow"][FAULT] += 3
    write_csv(FOLDER / "new.csv", new)

    model = tsad.create().fit(pump(seed=0))
    model.insight_.seconds.clear()
    model.save(FOLDER / "model.tsad")
    answers = {"score": model.score(new), "is_anomaly": model.flag(new)}
    write_csv(FOLDER / "model_scores.csv", answers)

    tsad.detect(FOLDER / "new.csv").save(FOLDER / "run")
    (FOLDER / "run" / REPORT).unlink()  # Megabytes of scripts, and made again by any re-ranking.
    print(f"Wrote {FOLDER}")


if __name__ == "__main__":
    main()
