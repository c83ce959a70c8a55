import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruct.numerics.ranks import median, quantile


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40), st.floats(0, 1))
def test_a_quantile_is_numpys(values, share):
    assert quantile(np.array(values), share) == pytest.approx(np.quantile(values, share), abs=1e-6)


def test_a_value_that_is_no_number_shows_in_the_median():
    assert np.isnan(median(np.array([[1, np.nan], [2, 3]])))
