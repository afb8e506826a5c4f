"""A restart must not lose the state of charge, nor trust it when the pack has changed."""

import pytest

from support.cells import simple_profile
from support.rig import Rig, paced
from support.spine import notices, restarted, saved_files, started


@pytest.mark.parametrize(("c_rate", "cuts_s"), [(1, (610, 233, 97)), (3, (203, 71, 32))])
def test_soc_carries_on_in_the_middle_of_the_lfp_plateau(c_rate, cuts_s):
    with Rig(cell="a123-lfp", series=4, soc=1.0, edit=paced(500)) as rig:
        started(rig).pack.load_a = c_rate * rig.setup.profile.capacity_ah
        for run_s in cuts_s:
            before = rig.run(run_s)[-1]
            after = restarted(rig)
            assert 0.6 < before.soc < 0.9
            assert after.cell_soc == pytest.approx(before.cell_soc, abs=0.01)
            assert after.display_soc == pytest.approx(before.display_soc, abs=0.01)
        assert rig.run(30)[-1].cell_soc == pytest.approx(rig.pack.cells.soc.tolist(), abs=0.06)
        assert not notices(rig)


def test_the_fault_log_and_the_counters_survive():
    with Rig(series=4) as rig:
        started(rig).pack.load_a = 18
        rig.run(3)
        rig.fault("high-cell:3+3s")
        rig.run(6)
        log, before = rig.client.fault_log(), rig.client.status()
        rig.pack.load_a = 0
        restarted(rig)
        after = rig.client.status()
        assert rig.client.fault_log() == log
    [entry] = log
    assert (entry.fault, entry.place, entry.highest_cell, entry.start) == ("overvoltage", 3, 3, 1)
    assert entry.highest_v > rig.setup.limits.overvoltage.trip
    assert entry.current_a == pytest.approx(-18, abs=0.05)
    assert (before.starts, after.starts, after.trips, after.failures) == (1, 2, 1, 0)
    assert (
        after.discharged_ah == pytest.approx(before.discharged_ah, abs=0.015) and after.discharged_ah > 0.02
    )


@pytest.mark.parametrize(("cell", "soc"), [("panasonic-18650pf", 0.8), ("a123-lfp", 1.0)])
def test_a_pack_that_was_charged_while_the_board_was_off_is_noticed(cell, soc):
    with Rig(cell=cell, series=4, soc=0.12) as rig:
        started(rig).run(3)
        rig.pack.cells.set_soc(soc)
        assert restarted(rig).cell_soc == pytest.approx([soc] * 4, abs=0.06)
        assert "do not fit the saved SOC" in notices(rig)[0]


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"estimator": "dekf"}, True),
        ({"series": 5}, False),
        ({"parallel": 2}, False),
        ({"cell": simple_profile().model_copy(update={"name": "another"})}, False),
    ],
)
def test_new_firmware_keeps_the_state_unless_the_cell_or_pack_has_changed(changes, kept):
    with Rig(series=4) as old:
        started(old).fault("low-cell:1+3s")
        old.run(6)
        state = saved_files(old)
    with Rig(**{"series": 4} | changes, edit=lambda files: files | state) as new:
        status = started(new).client.status()
        assert (status.starts, len(new.client.fault_log())) == ((2, 1) if kept else (1, 0))
        dropped = [] if kept else ["The saved state was dropped: the cell or the pack has changed."]
        assert notices(new) == list(status.notes) == dropped
        restarted(new)
        assert new.client.status().starts == status.starts + 1
