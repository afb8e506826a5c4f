from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.arithmetic import follow, interpolate, scaled

SMALL = 2**30 - 1


@given(st.integers(-SMALL, SMALL), st.integers(0, SMALL), st.integers(1, SMALL))
def test_scaled_is_exact(value, numerator, denominator):
    size = abs(value) * numerator // denominator
    assert scaled(value, numerator, denominator) == (size if value >= 0 else -size)


def test_a_running_mean_keeps_its_time_constant_and_arrives():
    means = [0]
    for _ in range(1000):
        means.append(follow(means[-1], -100_000, 1000, 60_000))
    assert means[60] == pytest.approx(-63_200, rel=0.01)
    assert means[-1] == -100_000


@given(st.integers(-2000, 5000))
def test_interpolation_agrees_with_numpy(along_1024ths):
    row = [5, 200_000_000, -7, 1000]
    expected = np.interp(along_1024ths / 1024, range(4), row)
    assert interpolate(array("i", [0, 0, *row, 0]), 2, 4, along_1024ths) == pytest.approx(expected, abs=1)
