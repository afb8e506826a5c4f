"""MicroPython's millisecond ticks wrap after 12.4 days."""

import pytest

from support.rig import Rig

WRAP_US = 2**30 * 1000


def eventful_run(first_tick_us):
    """Bleeding, a load, a limit's delay, a save and a command, each under way at about 5 s."""
    with Rig(series=7, balancing={"mode": "voltage"}) as rig:
        rig.runtime.first_tick_us = first_tick_us
        rig.pack.cells.set_soc([0.85] * 6 + [0.98])
        rig.pack.load_a = 0.05
        rig.fault("temperature:50@4.6s+3s")
        rig.run(5)
        status = rig.client.status()
        rig.run(7)
        return rig.frames, status, rig.client.fault_log(), rig.pack.bled_ah.tolist(), rig.runtime.boots


@pytest.fixture(scope="module")
def far_from_the_wrap():
    frames, _, log, bled_ah, _ = result = eventful_run(0)
    assert log and bled_ah[-1] > 0 and not frames[-1].faults
    return result


@pytest.mark.parametrize("wrap_at_ms", [150, 400, 2222, 4999, 5050, 6700, 8123])
def test_nothing_changes_across_the_wrap(far_from_the_wrap, wrap_at_ms):
    assert eventful_run(WRAP_US - 1000 * wrap_at_ms) == far_from_the_wrap
