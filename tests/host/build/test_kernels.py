from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bms.gauge import float_kernel, kalman
from bms.gauge.fixed_point import clamp, view
from bms.native import ptr16, ptr32
from cellgauge.deploy.build import firmware_files
from cellgauge.deploy.build.inliner import NotInlinable
from cellgauge.deploy.build.kernels import viper_source
from cellgauge.deploy.build.linker import link
from cellgauge.sim.cortex_m0 import NativeFunction

_STEP = 3


def _sorted(a, b):
    low, high = min(a, b), max(a, b)
    return low, high


def _sign(value):
    if value < 0:
        return -1
    return 1 if value else 0


def mixture(words: ptr32, counts: ptr16, first: int, second: int) -> int:
    """Swaps, early returns, nested loops, a parameter that a callee changes, and both kinds of pointer."""
    first, second = second, first
    total, carried = 0, 1
    for row in range(2):
        pair = view(words, 2 * row)
        pair[0], pair[1] = _sorted(pair[0] + first, pair[1] - (second // _STEP))
        for _ in range(row, _STEP):
            total += _sign(pair[0]) * clamp(first, -9, 9) + carried - abs(second)
            carried = counts[row] - first
    return total - first


NATIVE = NativeFunction(mixture)
SMALL = st.integers(-(2**20), 2**20)


@given(st.lists(SMALL, min_size=4, max_size=4), SMALL, SMALL)
def test_the_machine_code_does_what_the_source_does(values, first, second):
    words, counts = (array("i", values), array("i", values)), array("H", [0xFFFF, 7])
    assert NATIVE(words[0], counts, first, second) == mixture(words[1], counts, first, second)
    assert words[0] == words[1]


def uses_a_string(words: ptr32) -> None:
    words[0] = pytest.__name__


def calls_in_a_condition(words: ptr32) -> None:
    while abs(words[0]) > 1:
        words[0] >>= 1


def breaks(words: ptr32) -> None:
    while words[0]:
        break


@pytest.mark.parametrize("function", [uses_a_string, calls_in_a_condition, breaks])
def test_what_cannot_be_flattened_is_refused_by_name(function):
    with pytest.raises(NotInlinable, match=function.__name__):
        viper_source(function)


def test_a_board_gets_the_expanded_kernels_and_none_of_their_sources():
    linked = link("bms.gauge.fixed", None).sources
    parts = {f"bms/gauge/{name}.py" for name in ("kernel", "cell_filter", "fixed_point")}
    assert parts & linked.keys() == {"bms/gauge/kernel.py"}
    assert parts < firmware_files("gauge.fixed", "webassembly").keys()
    assert not any("ulab" in source for source in linked.values())


ADD_SCALED = NativeFunction(float_kernel.add_scaled)
FLOATS = st.floats(2.0**-40, 2.0**40, width=32) | st.floats(-(2.0**40), -(2.0**-40), width=32) | st.just(0.0)


@given(st.lists(FLOATS, min_size=10, max_size=10), st.integers(0, 2))
def test_the_float_kernel_rounds_as_closely_as_32_bit_floats_do(values, row):
    """It adds a multiple of one column of a triangle that has three rows."""
    before, triangle, weight = values[:3], array("f", values[3:9]), array("f", values[9:])
    target, exact = array("f", before), list(before)
    ADD_SCALED(target, triangle, weight, 3, row * (row + 1) // 2, row)
    kalman.add_scaled(exact, triangle, weight, 3, row * (row + 1) // 2, row)
    for got, wanted, was in zip(target, exact, before, strict=True):
        assert abs(got - wanted) <= 2.0**-23 * max(abs(wanted), abs(was), abs(wanted - was))
