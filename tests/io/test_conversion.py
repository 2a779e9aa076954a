import numpy as np
import pytest

import tsad


def export(path, milliseconds, unit):
    factor = {"ms": 1, "s": 1e-3}[unit]
    path.write_text(
        "time,latency\n"
        + "".join(f"{row},{value * factor:.6f} {unit}\n" for row, value in enumerate(milliseconds))
    )
    return path


def test_a_model_scores_an_export_in_another_unit_as_in_its_own(tmp_path):
    x = np.random.default_rng(0).normal(900, 20, 400).round(1)
    tsad.create("hbos").fit(export(tmp_path / "a.csv", x, "ms")).save(tmp_path / "m.tsad")
    model = tsad.load(tmp_path / "m.tsad")
    assert model.score(export(tmp_path / "b.csv", x, "s")) == pytest.approx(
        model.score(x), rel=1e-3
    )
