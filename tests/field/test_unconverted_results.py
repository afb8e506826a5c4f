"""A monitor that has not converted answers 6.5535 V, or its old results, with a good checksum."""

import pytest

from support.guarded import guarded, logged, opened_after_s, tripped


@pytest.mark.parametrize("ignored", [("ADCV",), ("ADCV", "CLRCELL")], ids=["all ones", "stale"])
def test_results_that_were_not_converted_are_never_voltages(ignored):
    with guarded(series=14) as rig:
        chip = rig.hardware.monitors.chips[1]
        execute = chip.execute
        chip.execute = lambda command, now_us: command.name in ignored or execute(command, now_us)
        rig.run(0.1)
        rig.frames.clear()
        assert opened_after_s(rig) <= 1.1
        assert tripped(rig) == ["monitor_lost:2"]
        assert not any(frame.cell_voltage_v or frame.voltage_v for frame in rig.frames)
        assert logged(rig) == ["monitor_lost"]
