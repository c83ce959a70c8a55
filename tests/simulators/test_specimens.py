import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simulators import Beads
from simulators.grid import Grid


@given(st.integers(0, 99), st.floats(-20, 20), st.floats(-20, 20))
def test_a_slide_is_the_same_through_a_small_window_and_a_large_one(seed, y_um, x_um):
    beads = Beads(diameter_um=1.5, spacing_um=9)
    small = beads.render(Grid((40, 60), 0.25, (y_um, x_um)), seed)
    large = beads.render(Grid((160, 180), 0.25, (y_um, x_um)), seed)
    np.testing.assert_allclose(small, large[60:100, 60:120], atol=1e-4)
