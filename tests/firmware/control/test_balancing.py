import runpy
from pathlib import Path

import numpy as np
import pytest

from cellgauge.cells.profile import load_profile
from support.guarded import ALIKE, bleeding_rig
from support.rig import Rig, board_with, paced
from support.spine import started

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "balancing.py"


def bled_cells(rig, duration_s):
    before_ah = rig.pack.bled_ah.copy()
    rig.run(duration_s)
    return list(np.flatnonzero(rig.pack.bled_ah > before_ah) + 1)


def test_ten_points_are_balanced_to_one_with_no_more_bleeding_than_by_voltage():
    balance, profile = runpy.run_path(str(BENCHMARK))["balance"], load_profile("panasonic-18650pf")
    by_charge, by_voltage = (
        [balance(profile, mode, seed, cycles=3, period_s=120) for seed in range(2)]
        for mode in ("charge", "voltage")
    )
    assert all(pack.imbalance_soc[-1] < 0.012 for pack in by_charge)
    assert sum(pack.bled_ah for pack in by_charge) < sum(pack.bled_ah for pack in by_voltage)


@pytest.mark.parametrize(("mode", "bled"), [("charge", [2]), ("voltage", []), ("off", [])])
def test_far_from_full_only_a_surplus_beyond_doubt_is_bled(mode, bled):
    options = {"series": 4, "spread": ALIKE, "edit": paced(5000, 5000)}
    with Rig(cell="panasonic-18650pf", balancing={"mode": mode}, **options) as rig:
        rig.pack.cells.set_soc([0.6, 0.75, 0.63, 0.6])
        assert bled_cells(rig, 600) == bled


def test_on_a_plateau_an_unsure_estimate_bleeds_nothing():
    with Rig(cell="a123-lfp", series=4, spread=ALIKE, edit=paced(5000, 5000)) as rig:
        rig.pack.cells.set_soc([0.4, 0.55, 0.5, 0.45])
        assert bled_cells(rig, 600) == []


def test_a_monitor_bleeds_no_more_cells_than_its_power_allows_the_highest_first():
    with Rig(series=7, spread=ALIKE, balancing={"mode": "voltage", "chip_max_w": 1.2}) as rig:
        rig.pack.cells.set_soc([0.92, 0.95, 0.99, 0.96, 0.95, 0.98, 0.96])
        assert bled_cells(started(rig), 3) == [3, 6]
        assert rig.frame.bleeding == (3, 6)


@pytest.mark.parametrize(
    "cause", ["temperature:47", "hidden-break:6", "low-cell:1", "shunt-lost", "overload:2"]
)
def test_bleeding_stops(cause):
    with bleeding_rig() as rig:
        rig.fault(cause)
        rig.run(2)
        assert bled_cells(rig, 1) == [] and rig.frame.bleeding == ()


def test_a_warm_monitor_stops_only_its_own_bleeders():
    with bleeding_rig(3, series=14) as rig:
        rig.pack.cells.soc[10] += 0.04
        assert bled_cells(rig, 2) == [3, 11]
        rig.hardware.monitors.chips[0].die_c = 90
        rig.run(8)
        assert bled_cells(rig, 1) == [11] and rig.frame.faults == ()


def test_a_cell_that_has_tripped_overvoltage_is_bled():
    with bleeding_rig() as rig:
        rig.fault("high-cell:3")
        rig.run(2)
        assert bled_cells(rig, 1) == [3] and rig.frame.faults == ("overvoltage",)


def test_a_board_without_bleeders_never_switches_one():
    with Rig(board=board_with(monitor={"bleed_ohm": None}), series=4, soc=0.96) as rig:
        assert not any(frame.bleeding for frame in started(rig).run(3))
