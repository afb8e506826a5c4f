"""A year of daily cycles. Rounding must not eat the covariance, or the charge."""

import os

import numpy as np
import pytest

from bms.gauge.base import FULL_PPM, Sample
from bms.gauge.states import JUMP
from cellgauge.cells.profile import load_profile
from support.kernels import fixed_filter

# At 30, every window is as short as on a board, and a year takes minutes.
LONGEST_STEP_S = int(os.environ.get("CELLGAUGE_FIXED_YEAR_STEP_S", "43200"))
# Each day, as seconds and C: a ride, a rest, a sprint, a charge and a night.
DAY = [(30, 0), (30, 0), (1800, -0.8), (28_800, 0), (30, -2), (30, -2), (12_480, 0.125), (43_200, 0)]
MORNING_SOC = 0.9


def steps_of_a_day(profile):
    """Milliseconds, milliamperes and the cell's voltage in 100 uV."""
    soc, hysteresis, branch_a = MORNING_SOC, 1.0, np.zeros(len(profile.branches))
    tau_s = np.array([branch.tau_s for branch in profile.branches])
    tables = profile.r0_ohm, *(branch.r_ohm for branch in profile.branches)
    for duration_s, c_rate in DAY:
        count = -(-duration_s // LONGEST_STEP_S)
        dt_s, current_a = duration_s / count, c_rate * profile.capacity_ah
        for _ in range(count):
            soc += c_rate * dt_s / 3600
            hysteresis = np.clip(hysteresis + profile.hysteresis_rate * c_rate * dt_s / 3600, -1, 1)
            branch_a = current_a + (branch_a - current_a) * np.exp(-dt_s / tau_s)
            ohms = [profile.look_up(table, profile.surface_soc(soc, 25, branch_a)) for table in tables]
            volts = profile.look_up(profile.ocv_v, soc) + np.dot(ohms, [current_a, *branch_a])
            volts += hysteresis * profile.look_up(profile.hysteresis_v, soc)
            yield round(1000 * dt_s), round(1000 * current_a), round(10_000 * volts)
    assert soc == pytest.approx(MORNING_SOC)


def covariance_of(kalman):
    """Less the jump, which has no variance until there is a restart."""
    states = [state for state in range(len(kalman.rows)) if state != JUMP]
    return np.array([kalman.column(state) for state in states])[:, states]


@pytest.mark.parametrize("cell", ["panasonic-18650pf", "a123-lfp"])
def test_the_covariance_stays_positive_definite_for_a_year(cell):
    profile = load_profile(cell)
    day, estimator, sample = list(steps_of_a_day(profile)), fixed_filter(profile, 1), Sample(1)
    assert sum(dt_ms for dt_ms, _, _ in day) == 86_400_000
    sample.cell_100uv[0], sample.temperature_cdegc[0] = day[-1][2], 2500
    estimator.start(sample)
    for _ in range(365):
        for step, (dt_ms, current_ma, cell_100uv) in enumerate(day):
            sample.dt_ms, sample.cell_100uv[0] = dt_ms, cell_100uv
            sample.current_ma = sample.mean_current_ma = current_ma
            estimator.update(sample)
            if step == 3:
                covariance = covariance_of(estimator.learner.kalman)
                sigmas = np.sqrt(covariance.diagonal())
                assert np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas))[0] > -1e-4
    assert estimator.soc_ppm[0] / FULL_PPM == pytest.approx(MORNING_SOC, abs=0.01)
    assert estimator.capacity_mah[0] == pytest.approx(1000 * profile.capacity_ah, rel=0.02)


def test_one_milliampere_counts_on_the_largest_cell():
    profile = load_profile("a123-lfp")
    estimator, sample = fixed_filter(profile.in_parallel(999 / profile.capacity_ah), 1), Sample(1)
    sample.cell_100uv[0], sample.temperature_cdegc[0] = 33_000, 2500
    estimator.start(sample)
    first_ppm = estimator.soc_ppm[0]
    sample.dt_ms, sample.mean_current_ma, sample.learn = 3600, -1, False
    for _ in range(20_000):
        estimator.update(sample)
    assert first_ppm - estimator.soc_ppm[0] == pytest.approx(20, abs=2)
