"""A short run of the fault campaign, and proof that each of its checks can fail."""

import runpy
from itertools import islice
from pathlib import Path

import pytest

from cellgauge.deploy.build import board_files
from cellgauge.sim.campaign import Scenario, judge, minimise, random_scenario, run_trial
from cellgauge.sim.campaign.settings import DRAWN
from cellgauge.sim.faults import parse_fault
from support.rig import configured, replacing

SHORT_RUN = range(24)
RARE = {
    1031: "PWM against a monitor's own sum",
    2652: "an inrush as a trial closing begins",
    2727: "ripple that drifts with the dither",
    2747: "no cell left with both of its wires",
    4004: "PWM against the pack's voltage",
    4857: "a report behind a slow erase",
    5653: "a current that a body diode carries from its start",
    6591: "a frozen monitor's last temperatures",
    12595: "ripple that looks like a break, at one wire and then another",
    18564: "slow pulses whose mean is past the surge level",
}
DRIVER = "bms/monitors/ltc_bus.py"


def trip_late(config):
    for levels in config["limits"].values():
        levels[3] += 250


def trip_early(config):
    config["limits"]["too_hot"][0] = 2000


def scenarios_with(name):
    scenarios = (
        each for each in map(random_scenario, range(2000)) if each.story == "faults" and not each.ripple
    )
    return islice((each for each in scenarios if any(fault.name == name for fault in each.faults)), 12)


@pytest.mark.parametrize("seed", [*SHORT_RUN, *RARE])
def test_a_random_sequence_passes_every_check(seed):
    scenario = random_scenario(seed)
    assert judge(run_trial(scenario)).failures == {}, str(scenario)


def test_one_passes_on_real_micropython():
    verdict = judge(run_trial(next(scenarios_with("power-cut")), "micropython"))
    assert verdict.failures == {} and verdict.counts["restarts"] and verdict.counts["limits crossed"]


@pytest.mark.parametrize("second_limit_s", [2.3, 2.4, 2.5])
def test_a_slow_save_after_one_trip_does_not_put_off_the_next(second_limit_s):
    faults = ("slow-flash@2s", "high-cell:1@2s+3s", f"low-cell:5@{second_limit_s}s+2s")
    board = "30 cells, LTC6811-1, INA229"  # its state is too large to save without an erase
    scenario = Scenario(0, board, 0.6, 7.0, ((0, -0.85),), tuple(map(parse_fault, faults)))
    assert judge(run_trial(scenario)).failures == {}


def test_the_short_run_is_repeatable_and_meets_every_board():
    assert random_scenario(7) == random_scenario(7)
    assert {random_scenario(seed).board for seed in SHORT_RUN} == set(DRAWN)


BROKEN = {  # the check that must notice, the fault that brings it out, and the damage to the firmware
    "trips 250 ms late": ("limits", "high-cell", configured(trip_late)),
    "has a 5 s watchdog": (
        "limits",
        "hang",
        replacing("bms/app.py", "_machine.WDT)\n", "lambda timeout: _machine.WDT())\n"),
    ),
    "never tests its wires": (
        "limits",
        "hidden-break",
        replacing("bms/protection/self_tests.py", "self.wires.advance()", "ALL_GOOD"),
    ),
    "ignores the PEC": (
        "readings",
        "bus-noise",
        replacing(DRIVER, "if code << 1 !=", "if False and code << 1 !="),
    ),
    "trips for nothing": ("false trips", "high-cell", configured(trip_early)),
    "never loads its state": (
        "state",
        "power-cut",
        replacing("bms/storage/restore.py", "load(files, slots)", "None"),
    ),
    "lets noise interrupt it": (
        "loop",
        "serial-noise",
        replacing("bms/app.py", "kbd_intr(-1)", "kbd_intr(3)"),
    ),
    "blocks on its port": (
        "loop",
        "unread-port",
        replacing("bms/link/port.py", "self._poll_writable(0)", "[True]"),
    ),
}


@pytest.mark.parametrize(("check", "fault", "edit"), BROKEN.values(), ids=BROKEN)
def test_random_sequences_expose_firmware_that(check, fault, edit):
    assert any(check in judge(run_trial(each, edit=edit)).failures for each in scenarios_with(fault))


def test_a_failure_is_cut_down_to_the_fault_that_causes_it():
    check, name, edit = BROKEN["never loads its state"]
    scenario = next(scenarios_with(name))
    assert [fault.name for fault in minimise(scenario, check, edit=edit).faults] == [name]


def test_every_fix_that_the_benchmark_undoes_is_still_there_to_undo():
    benchmark = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "undo_fixes.py"))
    files = board_files(random_scenario(0, "7 cells, INA226").setup, "cpython")
    for _, _, *change in benchmark["UNDONE"].values():
        assert benchmark["undo"](*change, files) != files
