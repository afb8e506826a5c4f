"""The far chips of a chain answer all ones while they sleep, or once their link is broken."""

import pytest

from support.guarded import closed, guarded, logged, opened_after_s, tripped
from support.rig import board_with
from support.spine import longest_gap_s


def test_every_chip_of_a_long_chain_is_woken():
    with guarded(series=96) as rig:
        for chip in range(2, 9):
            rig.fault(f"chip-sleeps:{chip}")
        frame = rig.run(1.1)[-1]
        assert frame.cell_voltage_v == pytest.approx(rig.pack.cell_v, abs=0.003)
        assert logged(rig) == []


@pytest.mark.parametrize("chip", ["ltc6804-1", "ltc6804-2"])
def test_the_chip_that_stays_silent_is_named_and_costs_no_period(chip):
    with guarded(board=board_with(monitor={"chip": chip}), series=48) as rig:
        rig.fault("chip-lost:3+4s")
        assert opened_after_s(rig) <= 1.2
        assert tripped(rig) == ["monitor_lost:3"] and not closed(rig)
        assert longest_gap_s(rig, 1) < 0.115
        rig.run_until(lambda: len(closed(rig)) == 2, within_s=3)
        assert logged(rig) == ["monitor_lost"]
