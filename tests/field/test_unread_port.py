"""A host that holds the port open and does not read it must not hold the board up."""

import pytest

from support.rig import Rig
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
