"""Xu's curve of capacity over ohmic resistance, from the full discharges of a cell as it ages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.signal import find_peaks

from cellgauge.cells.profile import CellProfile, Wear
from cellgauge.errors import UserError
from cellgauge.logs import Log
from cellgauge.samples import ROOM_TEMPERATURE_C, find_gaps
from cellgauge.tracking import charge_moved_ah

# A full discharge starts above the OCV at the first of these, and ends below the OCV at the second.
_FULL_SOC, _EMPTY_SOC = 0.85, 0.02
_LEAST_DEPTH = 0.4
_LEAST_STEP_C = 0.2
_LONGEST_STEP_S = 30
# Near empty, resistance follows SOC more than it follows wear.
_LOWEST_STEP_SOC = 0.2
_LEAST_RISE = 1.03
_POINTS = 6


@dataclass(frozen=True)
class Discharge:
    capacity_ah: float
    # The voltage's steps over those that the profile's R0 would give.
    resistance: float


def discharges(log: Log, profile: CellProfile) -> Iterator[Discharge]:
    """Those that run from full to empty and have a step in the current, which may be their start."""
    charge_ah, depth_ah = charge_moved_ah(log), _LEAST_DEPTH * profile.capacity_ah
    full_v, empty_v = profile.look_up(profile.ocv_v, [_FULL_SOC, _EMPTY_SOC])
    temperature_c = np.broadcast_to(
        ROOM_TEMPERATURE_C if log.temperature_c is None else log.temperature_c, charge_ah.shape
    )
    quick = (np.diff(log.time_s) <= _LONGEST_STEP_S) & ~find_gaps(log.time_s)[1:]
    step_a = np.where(quick, np.diff(log.current_a), 0)
    below_all = charge_ah.min() - 2 * depth_ah
    peaks = find_peaks(np.pad(charge_ah, 1, constant_values=below_all), prominence=depth_ah, plateau_size=1)[
        1
    ]
    tops = (peaks["left_edges"] - 1).tolist()
    for first, end in zip(tops, [*tops[1:], len(charge_ah)], strict=True):
        last = first + int(np.argmin(charge_ah[first:end]))
        capacity_ah, rows = charge_ah[first] - charge_ah[last], slice(first, last)
        if (
            capacity_ah < depth_ah
            or log.voltage_v[first] < full_v
            or log.voltage_v[first : last + 1].min() > empty_v
        ):
            continue
        soc = 1 + (charge_ah[rows] - charge_ah[first]) / capacity_ah
        steps = (np.abs(step_a[rows]) > _LEAST_STEP_C * profile.capacity_ah) & (soc > _LOWEST_STEP_SOC)
        if steps.any():
            expected_v = step_a[rows] * profile.look_up(profile.r0_ohm, soc, temperature_c[rows])
            step_v = np.diff(log.voltage_v[first : last + 1])
            yield Discharge(float(capacity_ah), float(np.median(step_v[steps] / expected_v[steps])))


def wear_curve(found: list[Discharge], source: str) -> Wear:
    """The first discharge is taken for the new cell's. The curve never rises."""
    if len(found) < 2 or found[0].resistance <= 0:
        raise UserError(
            f"{source}: found {len(found)} full discharges with a step in the current, and need two or more."
            " Log the rest before each discharge too."
        )
    ratios = np.array([(each.resistance, each.capacity_ah) for each in found]) / (
        found[0].resistance,
        found[0].capacity_ah,
    )
    resistance, capacity = ratios[np.argsort(ratios[:, 0])].T
    if resistance[-1] < _LEAST_RISE:
        raise UserError(
            f"{source}: resistance rises by only {resistance[-1] - 1:.1%} from the first discharge."
            " Give the logs in order, and add later ones."
        )
    points = np.linspace(1, resistance[-1], min(_POINTS, len(found)))
    falling = np.minimum(np.interp(points, resistance, isotonic_regression(capacity, increasing=False).x), 1)
    return Wear(resistance_ratio=points.round(4).tolist(), capacity_ratio=[1, *falling[1:].round(4).tolist()])
