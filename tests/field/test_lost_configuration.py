"""A monitor's watchdog, or a shunt converter's brown-out, resets its configuration and tells no one."""

import pytest

from support.guarded import bleeding_rig, guarded, logged
from support.rig import board_with


def test_a_monitor_gets_its_configuration_and_its_bleeders_back():
    with bleeding_rig(10, series=14) as rig:
        chip = rig.hardware.monitors.chips[1]
        config = chip.config
        # A bleeding board writes the configuration in every period, so have that lost too.
        rig.fault("lost-commands:100+0.1s")
        rig.fault("chip-sleeps:2")
        assert chip.config != config
        rig.run(1.3)
        rig.run_until(lambda: rig.bleeding == [10], within_s=1.2, step_s=0.03)
        assert chip.config == config and logged(rig) == []


def test_a_restored_configuration_is_counted():
    with guarded(series=14) as rig:
        config = rig.hardware.monitors.chips[1].config
        rig.fault("chip-sleeps:2")
        rig.run(0.2)
        assert rig.hardware.monitors.chips[1].config == config
        assert rig.client.status().restores == 1


@pytest.mark.parametrize("shunt", [{}, {"chip": "ina229", "cs": 20}, {"chip": "ina226"}])
def test_a_shunt_converter_that_browned_out_gives_no_wrong_current_or_charge(shunt):
    with guarded(board=board_with(shunt=shunt)) as rig:
        rig.pack.load_a = 18
        first = rig.run(2)[-1]
        for start_s in (0.33, 1.95, 2.7):
            rig.fault(f"shunt-brownout@{start_s}s")
        frames = rig.run(5)
        assert [frame.current_a for frame in frames] == pytest.approx([-18] * 5, rel=0.01)
        assert frames[-1].net_charge_ah - first.net_charge_ah == pytest.approx(-18 * 5 / 3600, abs=0.0011)
        assert rig.client.status().restores == 3 and logged(rig) == []
