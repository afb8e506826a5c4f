"""A made-up cell, for tests that need a profile and no measured data."""

import numpy as np

from cellgauge.cells.profile import Branch, CellLimits, CellProfile


def simple_profile(capacity_ah=3.0):
    soc = np.linspace(0, 1, 21)
    ocv_v = 3.45 + 0.55 * soc + 0.18 * soc**3 - 0.45 * np.exp(-25 * soc)
    cold_factor = np.array([4.0, 2.0, 1.0, 0.7])

    def resistance(ohm_ah):
        return np.outer(cold_factor, ohm_ah / capacity_ah * (1 + np.exp(-10 * soc))).tolist()

    return CellProfile(
        name="simple",
        chemistry="nmc",
        capacity_ah=capacity_ah,
        limits=CellLimits(
            voltage_min_v=2.5,
            voltage_max_v=4.2,
            charge_max_a=2 * capacity_ah,
            discharge_max_a=7 * capacity_ah,
        ),
        soc=soc.tolist(),
        temperature_c=[-20, 0, 25, 45],
        ocv_v=[ocv_v.tolist()] * 4,
        hysteresis_v=[[0.005] * len(soc)] * 4,
        hysteresis_rate=30,
        r0_ohm=resistance(0.08),
        branches=[Branch(tau_s=tau_s, r_ohm=resistance(0.03)) for tau_s in (8, 60, 600)],
    )
