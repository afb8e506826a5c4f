"""A host that holds the port open and does not read it must not hold the board up."""

import pytest

from support.rig import Rig, replacing
from support.spine import longest_gap_s, started


@pytest.mark.parametrize("runtime", ["cpython", "rp2040"])
def test_protection_keeps_its_period_and_the_stream_says_what_it_dropped(runtime, request):
    if runtime == "rp2040":
        request.getfixturevalue("pico_image")
    with Rig(runtime, series=12) as rig:
        last = started(rig).frame
        rig.host_stalled = True
        assert longest_gap_s(rig, 5) < 0.125

        rig.fault("high-cell:2")
        opened_s = rig.run_until(lambda: not rig.switches.charge, within_s=5, step_s=0.02)
        assert opened_s <= rig.setup.limits.overvoltage.delay_s + 0.2

        rig.host_stalled = False
        frames = rig.run(1.5)
    missing = frames[-1].seq - last.seq - len(frames)
    # The notice of the fault is a line too.
    assert 0 < missing <= frames[-1].dropped <= missing + 1
    assert not {event.kind for event in rig.events} & {"damaged", "restarted"}
    assert frames[-1].faults == ("overvoltage",)


def test_a_port_that_always_claims_room_costs_one_stall_and_no_reset():
    """As an ESP32-S3's own USB port does."""
    with Rig(series=12, edit=replacing("bms/link/port.py", "self._poll_writable(0)", "[True]")) as rig:
        started(rig).host_stalled = True
        assert 0.5 < longest_gap_s(rig, 2) < 0.65
        assert longest_gap_s(rig, 10) < 0.125
        rig.host_stalled = False
        assert rig.client.status().starts == 1
        assert rig.run(2)[-1].dropped
