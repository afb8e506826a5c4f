"""The cases of each paper's experiment, on its own cell simulated."""

import numpy as np

from cellgauge.logs.log import Floats
from cellgauge.reproduce import cells
from cellgauge.reproduce.calibration import calibrated, pulse_test
from cellgauge.reproduce.case import Case, Cases
from cellgauge.reproduce.plant import Sensors, Unmodelled, driving, simulate


def _on_and_off(current_a: float, rows: int, count: int) -> Floats:
    return np.tile(np.repeat([current_a, 0.0], rows), count)


def xu(unmodelled: Unmodelled) -> Cases:
    """The paper does not say why its counting drifts.

    Here the cell holds more than its profile says, by as much as gives the same drift. The last case
    puts the drift down to the current sensor instead.
    """
    cell = cells.xu()
    profile, one_c = calibrated(cell, unmodelled, rate_c=1), cell.capacity_ah

    def case(current_a: Floats, capacity: float = 1, gain: float = 1) -> Case:
        larger = cell.model_copy(update={"capacity_ah": capacity * one_c})
        sensors = Sensors(voltage_noise_v=0.005, current_gain=gain)
        return Case(profile, *simulate(larger, current_a, unmodelled, sensors, soc=0.92))

    steady_a = np.full(2000, -1.5 * one_c)
    return {
        "at rest": case(np.zeros(600)),
        "constant current": case(steady_a, capacity=1.11),
        "on and off": case(_on_and_off(-one_c, 300, 10), capacity=1.17),
        "constant current read 11 % high": case(steady_a / 1.11, gain=1.11),
    }


def xia(unmodelled: Unmodelled) -> Cases:
    """From 25 °C down to 5 and up to 45."""
    cell = cells.xia()
    profile = calibrated(cell, unmodelled, rate_c=1)
    current_a = np.tile(driving(4288, mean_c=0.25), 3) * cell.capacity_ah
    temperature_c = np.interp(np.linspace(0, 1, len(current_a)), [0, 0.15, 0.4, 0.8], [25, 5, 5, 45])
    return {
        title: Case(profile, *simulate(cell, current_a, unmodelled, sensors, temperature_c=temperature_c))
        for title, sensors in {"no noise": Sensors(0, 0), "10 mA and 1 mV of noise": Sensors()}.items()
    }


def ciortea(unmodelled: Unmodelled) -> Cases:
    cell = cells.ciortea()
    profile, one_c = calibrated(cell, unmodelled, rate_c=1), cell.capacity_ah

    def case(load_a: Floats, soc: float = 1, dt_s: float = 1) -> Case:
        current_a = np.concatenate([np.zeros(60), load_a])
        return Case(profile, *simulate(cell, current_a, unmodelled, Sensors(), soc=soc, dt_s=dt_s))

    return {
        "random load from full": case(driving(5400, mean_c=0.6) * one_c),
        "30 pulses from full": case(pulse_test(one_c, 1, rest_s=3600, dt_s=4), dt_s=4),
        "random load from 75 %": case(driving(4200, mean_c=0.6, seed=1) * one_c, soc=0.75),
    }


def diab(unmodelled: Unmodelled) -> Cases:
    cell = cells.diab()
    log, true_soc = simulate(cell, _on_and_off(-1.2, 600, 9), unmodelled, Sensors(0.001, 0.001))
    return {"pulses": Case(calibrated(cell, unmodelled, rate_c=0.56), log, true_soc)}


def uio(unmodelled: Unmodelled) -> Cases:
    """One cycle as long as the WLTP."""
    cell, dt_s = cells.uio(), 0.25
    profile = calibrated(cell, unmodelled, rate_c=0.5, dt_s=dt_s)
    current_a = driving(1800, mean_c=0.4, dt_s=dt_s) * cell.capacity_ah
    return {
        title: Case(
            profile, *simulate(cell, current_a, unmodelled, Sensors(0.0005, 0.05), soc=soc, dt_s=dt_s)
        )
        for title, soc in {"full": 1, "75 %": 0.75}.items()
    }
