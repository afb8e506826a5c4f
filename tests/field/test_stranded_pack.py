"""Each kind of switch comes back from empty and from full without a host, and trying does no harm."""

import pytest

from cellgauge.sim.simulated_pack import Charger
from support.guarded import closed, drive, generic_cell, guarded, hold_cell_at, openings
from support.rig import board_with, paced

KINDS = {
    "contactor": {"charge": 11},
    "contactor with precharge": {"charge": 11, "precharge": 12},
    "back-to-back": {"charger_waits": True},
    "separate ports": {"kind": "separate-ports"},
}


def stopped(switches, end, chemistry="nmc", inputs=None, **options):
    board = board_with(switches={"trial_interval_s": 10} | switches, inputs=inputs or {})
    rig = guarded(board=board, cell=generic_cell(chemistry), series=4, soc=0.5, **options)
    if end == "cold":
        rig.fault("temperature:-5")
    else:
        limits = rig.setup.limits
        hold_cell_at(
            rig, 1, limits.overvoltage.trip + 0.1 if end == "full" else limits.undervoltage.trip - 0.2
        )
    rig.run(3)
    assert len(closed(rig)) < 2
    return rig


@pytest.mark.parametrize(
    ("kind", "chemistry"), list(zip(KINDS, ("lfp", "nmc", "sodium", "lco"), strict=True))
)
def test_an_empty_pack_starts_a_charger_that_waits_for_its_voltage(kind, chemistry):
    with stopped(KINDS[kind], "empty", chemistry) as rig:
        rig.pack.charger = Charger(0.8, 100, waits_s=4)
        rig.run_until(lambda: rig.pack.current_a > 0, within_s=14, step_s=0.5)
        assert all(frame.current_a > 0.7 for frame in rig.run(13)[1:])


@pytest.mark.parametrize("end", ["full", "cold"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_pack_that_may_not_be_charged_can_be_used_and_is_not_charged(kind, end):
    with stopped(KINDS[kind], end) as rig:
        rig.run_until(lambda: rig.switches.discharge, within_s=10, step_s=0.5)
        drive(rig, -0.5)
        assert all(frame.current_a < -0.4 for frame in rig.run(13)[1:])
        drive(rig, 4)
        rig.run_until(lambda: rig.pack.current_a == 0 and not rig.switches.charge, within_s=1.2)


def test_a_contactor_stays_closed_on_a_cold_pack_at_rest_but_not_on_an_overcharged_one():
    for end, stays in (("cold", True), ("full", False)):
        with stopped(KINDS["contactor"], end) as rig:
            rig.run(22)
            assert bool(closed(rig)) == stays and openings(rig, "charge") == 2 - stays


@pytest.mark.parametrize(("end", "current_a"), [("empty", -9), ("full", 4)])
def test_trials_against_the_wrong_current_are_short_and_grow_rare(end, current_a):
    with stopped(KINDS["contactor"], end, edit=paced(200, 2000)) as rig:
        before = rig.pack.cells.soc[0]
        drive(rig, current_a)
        rig.run(150)
        assert openings(rig, "charge") == 3 and abs(rig.pack.cells.soc[0] - before) < 2 * 0.00016


def test_a_charger_signal_is_answered_and_without_it_nothing_is_tried():
    with stopped(KINDS["contactor"], "empty", inputs={"charger": 14, "charger_active": "high"}) as rig:
        rig.run(15)
        assert openings(rig, "charge") == 1 and not closed(rig)
        rig.pack.charger = Charger(0.8, 100, waits_s=1)
        rig.run_until(lambda: rig.pack.current_a > 0, within_s=2)


def test_the_button_wakes_a_charger_and_clears_a_latch_but_not_its_cause():
    def press():
        rig.hardware.button_pressed = True
        rig.run(0.5)
        rig.hardware.button_pressed = False
        rig.run(0.5)

    with stopped({}, "empty", inputs={"button": 14}) as rig:
        rig.pack.charger = Charger(0.8, 100, waits_s=0.5)
        assert rig.run(12)[-1].current_a < 0.1
        press()
        assert rig.run(2)[-1].faults == ("undervoltage",) and rig.pack.current_a > 0
    with guarded(board=board_with(inputs={"button": 14}), series=4) as rig:
        for cleared in (True, False):  # the second press comes too soon
            rig.fault("open-wire:2+2s")
            assert rig.run(4)[-1].faults == ("open_wire",)
            press()
            assert bool(closed(rig)) == cleared
