"""What a person reads: no steps, no rise under load, and the ends where the pack's ends are."""

import numpy as np
import pytest

from cellgauge.sim.simulated_pack import Charger
from support.long_run import HOUR_S, LongRun


def test_the_display_stays_smooth_while_a_rest_corrects_the_estimate():
    with LongRun("panasonic-18650pf", soc=0.8, period_s=5) as run:
        # The shunt sees a third more than the cells give, so the estimate falls too far.
        run.hardware.shunt.gain = 1.33
        drive = run.record(5400, lambda: 0 if 1200 < run.now_s < 4200 else 0.8 * run.one_c_a)
    steps, discharging = np.diff(drive.of("display_soc")), drive.of("mean_current_a")[1:] < -0.1
    assert np.diff(drive.of("soc")).max() > 0.003
    assert steps[discharging].max() <= 0
    assert np.abs(steps).max() < 0.003
    assert drive.frames[-1].display_soc == pytest.approx(drive.frames[-1].soc, abs=0.015)


@pytest.mark.parametrize("cell", ["panasonic-18650pf", "a123-lfp"])
def test_a_finished_charge_reads_full_and_cut_off_reads_empty(cell):
    with LongRun(cell, soc=0.7, period_s=20) as run:
        pack = run.pack
        # One part in twenty of the charge is lost on its way into the cells.
        run.hardware.shunt.gain = 0.95
        pack.step_s = 2
        pack.charger = Charger(0.5 * run.one_c_a, 4 * run.setup.profile.limits.voltage_max_v)
        charge = run.record(3 * HOUR_S, until=lambda: pack.current_a < 0.05 * run.one_c_a)
        pack.charger = None
        rest = run.record(900)
        discharge = run.record(3 * HOUR_S, lambda: run.one_c_a, until=lambda: not run.switches.discharge)
        cut_off = run.record(100)
    assert charge.frames[-1].display_soc == 1
    assert set(rest.of("display_soc")) == {1}
    assert discharge.frames[len(discharge.frames) // 2].display_soc == pytest.approx(0.5, abs=0.05)
    assert "undervoltage" in discharge.frames[-1].faults
    assert discharge.frames[-1].display_soc == 0
    assert cut_off.of("display_soc").max() < 0.005
