"""The fixtures that scripts/make_fixtures.py wrote for each release, and ways to compare with them.

Every name here is a path from ``FIXTURES``, and so begins with the release's folder.
"""

import json
from pathlib import Path

import numpy as np
import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"
TOLERANCE = 1e-3
"""A share of the scores' range, far above what another CPU's rounding changes."""


def stored(name):
    return json.loads((FIXTURES / name).read_bytes())


def named(*patterns):
    """What matches any of these patterns in any release's folder."""
    paths = [path for pattern in patterns for path in sorted(FIXTURES.glob(f"format*/{pattern}"))]
    assert paths, patterns
    return [path.relative_to(FIXTURES).as_posix() for path in paths]


def release_of(name):
    return FIXTURES / Path(name).parts[0]


def assert_close(now, then):
    np.testing.assert_allclose(now, then, rtol=1e-6, atol=TOLERANCE * np.ptp(np.asarray(then)))


def assert_holds(now, then):
    """Every entry is still there as JSON gives it, and there may be more."""
    assert json.loads(json.dumps({key: now[key] for key in then})) == then


def assert_begins(now, then):
    """New columns and fields come after the released ones."""
    assert list(now)[: len(list(then))] == list(then)


def assert_same_table(now, then):
    """Empty cells, which CSV does not tell from empty text, are not compared."""
    assert len(now) == len(then)
    for name, column in then.items():
        known = column.notna().to_numpy()
        cells = column[known].tolist()
        expected = pytest.approx(cells, rel=1e-4) if column.dtype.kind == "f" else cells
        assert now[name][known].tolist() == expected, name
