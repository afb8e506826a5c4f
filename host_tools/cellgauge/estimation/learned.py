"""What `gauge` has learned, as a cell profile."""

from dataclasses import dataclass

import numpy as np

from bms.gauge import power_up, saved, states
from bms.gauge.learner import Learner
from cellgauge._support.errors import UserError
from cellgauge.cells.profile import CellProfile, Table
from cellgauge.estimation.estimates import Floats
from cellgauge.estimation.estimators.gauge import gauge

_LEAST_RISE_SOC = 0.002


@dataclass(frozen=True)
class LearnedCell:
    profile: CellProfile
    # One standard deviation, as a share of the capacity.
    capacity_sigma: float
    # Over the starting profile's.
    ohmic_scale: float
    branch_scale: float


def learned_cell(start: CellProfile, data: bytes) -> LearnedCell:
    """The pack's median cell. `start` is the profile that the estimator ran with, and `data` its bytes."""
    learner = Learner(gauge(start))
    if not saved.restore(learner, data):
        raise UserError(
            f"what the board has learned does not belong to {start.name} at {start.capacity_ah:g} Ah. "
            "Give the --cell and --parallel that it was flashed with."
        )
    power_up.run(learner.conclude())
    best = np.array(learner.best())
    place = _places(learner, start.soc)

    def moved(table: Table, factor: float = 1.0, added: float = 0.0) -> Table:
        return [(factor * np.interp(place, start.soc, row) + added).round(7).tolist() for row in table]

    ohmic, slow = learner.circuit.ohmic_scale, float(best[states.SLOW])
    changes = {
        "name": f"{start.name} (learned)",
        "capacity_ah": round(start.capacity_ah * learner.capacity, 4),
        "capacity_error": round(float(np.clip(learner.capacity_sigma, 0.01, 0.2)), 3),
        "ocv_v": moved(start.ocv_v, added=best[states.SHIFT]),
        "hysteresis_v": np.minimum(moved(start.hysteresis_v, best[states.HYSTERESIS]), 0.5).tolist(),
        # Learning does not shrink it, so that this profile cannot make a later run too sure.
        "error_v": start.error_v and moved(start.error_v),
        "r0_ohm": moved(start.r0_ohm, ohmic),
        "branches": [each.model_dump() | {"r_ohm": moved(each.r_ohm, slow)} for each in start.branches],
        "chosen": [f"Learned in use, starting from {start.name}. Its limits are unchanged."],
    }
    return LearnedCell(CellProfile(**start.model_dump() | changes), learner.capacity_sigma, ohmic, slow)


def _places(learner: Learner, soc: list[float]) -> Floats:
    """For each SOC of the learned cell, the SOC at which the starting profile has the same voltage."""
    rise = _LEAST_RISE_SOC * np.arange(len(learner.knots))
    learned_soc = np.maximum.accumulate(1 - np.array(learner.depths) / learner.capacity - rise) + rise
    return np.interp(soc, learned_soc, learner.knots)
