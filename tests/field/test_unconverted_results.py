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


def test_thermistors_that_are_not_converted_are_noticed():
    with guarded() as rig:
        chip = rig.hardware.monitors.chips[0]
        execute = chip.execute
        chip.execute = lambda command, now_us: command.name == "ADAX" or execute(command, now_us)
        assert opened_after_s(rig) <= 2.1 and logged(rig) == ["monitor_lost"]


@pytest.mark.parametrize("after_s", [0.01, 0.06, 0.11, 0.16])
def test_a_period_in_which_the_thermistors_are_not_read_does_not_put_off_a_trip(after_s):
    with guarded() as rig:
        rig.run(1 + after_s)
        rig.fault("shorted-thermistor:1")
        assert 0.9 <= opened_after_s(rig) <= 1.13
