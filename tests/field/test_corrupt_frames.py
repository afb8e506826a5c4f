"""A reply with a wrong checksum must be counted and never used, whichever register group it is."""

import pytest

from support.guarded import guarded, logged

GROUPS = ["config", *range(8)]


@pytest.mark.parametrize("group", GROUPS)
def test_a_damaged_group_is_counted_and_never_used(group):
    with guarded() as rig:
        bus = rig.hardware.monitors
        bus.damage_only, bus.damaged_groups = group, 0.4
        frames = rig.run(8)
        bus.damaged_groups = 0
        rig.run(0.2)
        status = rig.client.status()
        assert status.bad_frames == bus.groups_damaged > 0
        assert logged(rig) == [] and status.restores == 0
        assert any(frame.cell_voltage_v for frame in frames)
        for frame in frames:
            assert not frame.cell_voltage_v or frame.cell_voltage_v == pytest.approx(
                rig.pack.cell_v, abs=0.003
            )
            assert frame.temperature_c in ((), pytest.approx((25, 25), abs=1))


@pytest.mark.parametrize("group", GROUPS)
def test_a_group_that_is_always_damaged_opens_the_switches(group):
    with guarded() as rig:
        bus = rig.hardware.monitors
        bus.damage_only, bus.damaged_groups = group, 1
        rig.run_until(lambda: not any(rig.switches), within_s=13, step_s=0.2)
        assert logged(rig) and set(logged(rig)) <= {"monitor_lost", "self_test_overdue"}
