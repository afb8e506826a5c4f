"""The model that each published method is given: its circuit, and its constants scaled to the cell.

The constants are the same for every cell. They were set on the logs that profiles are fitted from.
"""

from typing import Any

import numpy as np

from cellgauge.cells.profile import CellProfile, Wear
from cellgauge.errors import UserError
from cellgauge.estimators.circuit import circuit_of
from cellgauge.estimators.tuning import Tuning

Model = dict[str, Any]

_UNKNOWN_SOC = 0.3**2
# Added to a stored variance: the cell may have changed while the board was off.
_STORED_SOC = 0.1**2
# Without an ageing log: the usual end of life, twice the resistance at 80 % of the capacity.
_USUAL_WEAR = Wear(resistance_ratio=[1, 2, 3], capacity_ratio=[1, 0.8, 0.6])


def _common(profile: CellProfile, tuning: Tuning, p0: list[float], q: list[float], r: float) -> Model:
    return {
        "capacity_ah": profile.capacity_ah,
        "stored_variance": _STORED_SOC,
        "p0": _diagonal("P0", tuning.p0, p0),
        "q": _diagonal("Q", tuning.q, q),
        "r": tuning.r or r,
    }


def _diagonal(name: str, given: tuple[float, ...], defaults: list[float]) -> list[float]:
    if len(given) > len(defaults):
        raise UserError(f"{name} has {len(given)} entries, but the filter has only {len(defaults)} states.")
    return [*given, *defaults[len(given) :]]


def dekf(profile: CellProfile, tuning: Tuning) -> Model:
    circuit = circuit_of(profile, 3)
    wear = profile.wear or _USUAL_WEAR
    return _common(profile, tuning, [_UNKNOWN_SOC] + [1e-4] * 3, [1e-10] + [1e-6] * 3, 1e-3) | {
        "circuit": circuit.packed(circuit.hysteresis_v),
        "hysteresis_rate": profile.hysteresis_rate,
        "ratio": {"p0": 0.1**2, "q": 1e-7, "r": 1e-2, "least": 0.3, "most": 5.0},
        "wear_resistance": wear.resistance_ratio,
        "wear_capacity": wear.capacity_ratio,
    }


def ffrls_ekf(profile: CellProfile, tuning: Tuning) -> Model:
    circuit = circuit_of(profile, 1).discharging()
    total_ohm = circuit.r0_ohm + circuit.r_ohm[0]
    return _common(profile, tuning, [_UNKNOWN_SOC, 1e-4], [1e-10, 1e-6], 1e-3) | {
        "circuit": circuit.packed(),
        "identification": {
            "forgetting": tuning.forgetting or 0.999,
            "delay_ms": 100_000,
            "rest_a": profile.capacity_ah / 100,
            "spread": 1.0,
            "noise_v": 0.01,
            "settled": (-np.expm1(-1 / np.array([600, 1]))).tolist(),
            "resistance_ohm": [float(total_ohm.min()) / 50, float(np.median(total_ohm)) * 20],
        },
    }
