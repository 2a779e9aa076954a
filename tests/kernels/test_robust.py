import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsad.kernels.robust import moving_median


@given(st.lists(st.integers(-4, 4) | st.just(np.nan), min_size=1, max_size=60), st.integers(0, 40))
def test_the_moving_median_is_that_of_pandas_with_ties_and_gaps(values, radius):
    x = np.array(values, dtype=float)
    naive = pd.Series(x).rolling(2 * radius + 1, center=True, min_periods=1).median()
    assert moving_median(x, radius) == pytest.approx(naive.to_numpy(), nan_ok=True)
