"""What is known of the pack's median cell, and how that changes while nothing is measured.

`states.py` lists the states, and docs/gauge.md gives the numbered equations. Long methods are generators
that yield every few milliseconds, so that a board can run them in the background.
"""

import math
from array import array

from bms.gauge import tuning as k
from bms.gauge.circuit import Circuit
from bms.gauge.curves import Curves, clamp
from bms.gauge.hypotheses import Belief
from bms.gauge.kalman import Kalman
from bms.gauge.states import (
    CUT,
    DEPTH,
    ERROR,
    HYSTERESIS,
    JUMP,
    KNOT,
    LOW,
    OFFSET,
    SLOW,
    STRETCH,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence
    from typing import Any

    from bms.gauge.window import Window

    Steps = Generator[None, None, None]

_LEAST_CAPACITY = 0.1
_MOST_SIGMA = 0.35
_UNCHANGED = 1e-6  # a variance
_BEYOND_FULL = 0.003
_BEYOND_EMPTY = 0.02


class MedianCell:
    def __init__(self, model: "dict[str, Any]") -> None:
        self.model, self.curves = model, Curves(model)
        self.circuit = Circuit(model, self.curves)
        # In place, so that the list is freed.
        self.cut_shares = model["knot_cut_share"] = array("f", model["knot_cut_share"])
        self.knots = model["knot_soc"]
        self.kalman = Kalman(KNOT + len(self.knots))
        # The results. Capacity is a share of the profile's, and its sigma a share of itself.
        self.soc = self.sigma = self.capacity_sigma = self.offset_c = self.offset_sigma_c = 0.0
        self.capacity = 1.0
        # The odds of a jump, and how much of its variance the sigma shows even while it is unlikely.
        self.jump_odds = self.jump_shown = 0.0
        # The learned curve: the depth at each knot.
        self.depths = self._used = array("f", [1 - soc for soc in self.knots])
        # Its mean and variance.
        self.jump = (0.0, 0.0)
        self._carry: Sequence[float] = ()
        self._uncounted = 0.0

    def predict(self, window: "Window", counted_h: float, moved: float) -> None:
        """Equation 4."""
        kalman, hours = self.kalman, window.elapsed_ms / 3_600_000
        mean = kalman.mean
        # Kahan's sum: a milliampere in a large cell is less than a 32-bit float's last digit.
        before, change = mean[DEPTH], self._uncounted + window.bled - window.charge + mean[OFFSET] * counted_h
        mean[DEPTH] += change
        self._uncounted = change - (mean[DEPTH] - before)
        noise = k.SOC_DRIFT_PER_H**2 * counted_h + k.SOC_DRIFT**2 * moved
        if window.blind and self.sigma < _MOST_SIGMA:
            # Such errors keep their sign from window to window, so sigmas add, not variances.
            blind = min(k.BLIND_SHARE * moved + k.BLIND_C * counted_h, _MOST_SIGMA)
            noise += blind * (blind + 2 * self.sigma * self.capacity)
        kalman.replace(DEPTH, ((DEPTH, 1.0), (OFFSET, counted_h)), noise)
        kept = 1 / (1 + hours / k.ERROR_LASTS_H + moved / k.ERROR_LASTS_CHARGE)
        mean[ERROR] *= kept
        kalman.replace(ERROR, ((ERROR, kept),), 1 - kept * kept)
        kalman.widen(OFFSET, min(k.OFFSET_DRIFT_PER_H**2 * hours, k.USUAL_OFFSET_C**2))
        for state in STRETCH, CUT:
            kalman.widen(state, k.CAPACITY_DRIFT**2 * moved)
        for state in SLOW, LOW:
            kalman.widen(
                state, k.RESISTANCE_DRIFT**2 * moved * clamp(2 - 10 * kalman.variance(state), 0.0, 1.0)
            )
        drift, sigmas = k.CURVE_DRIFT**2 * moved, self.model["knot_sigma"]
        for index in range(len(sigmas)):
            kalman.widen(KNOT + index, drift * sigmas[index] * sigmas[index])

    def allow_jump(self, odds: float, shown: float) -> "Steps":
        """The cell may have been charged or used unseen. What is known of the jump before becomes final."""
        kalman = self.kalman
        wide = kalman.variance(JUMP)
        if wide > _UNCHANGED:
            column, (jump, variance) = kalman.column(JUMP), self.jump
            kalman.add(kalman.mean, column, (jump - kalman.mean[JUMP]) / wide)
            kalman.narrow(column, max(wide - variance, 0.0) / wide / wide)
        kalman.mean[JUMP] = 0.0
        kalman.replace(JUMP, (), k.JUMP_SIGMA**2)
        kalman.replace(DEPTH, ((DEPTH, 1.0), (JUMP, 1.0)), 0.0)
        self.jump_odds, self.jump_shown = odds, shown
        yield from self.conclude()

    def best(self) -> "Sequence[float]":
        """Every state's mean with the hypotheses weighed. Also brings `depths` up to date."""
        best = self.kalman.times(enumerate(self._carry, STRETCH))
        self.kalman.add(best, self.kalman.mean, 1.0)
        best[SLOW], best[HYSTERESIS] = clamp(best[SLOW], 0.1, 10.0), clamp(best[HYSTERESIS], 0.0, 5.0)
        stretch, cut = 1 + best[STRETCH], best[CUT]
        depths = best[KNOT:]
        for shares, weight in (self._used, stretch), (self.cut_shares, -cut):
            self.kalman.add(depths, shares, weight)
        self.depths = depths
        return best

    def conclude(self) -> "Steps":
        """Keeps the depth between full and empty, weighs the hypotheses, and sets the results."""
        kalman = self.kalman
        mean = kalman.mean
        beyond = mean[DEPTH] - 1 - mean[STRETCH] + mean[CUT] - _BEYOND_EMPTY
        if beyond > 0 or mean[DEPTH] < -_BEYOND_FULL:
            # Along the covariance, so that the states which caused the excess share the correction.
            terms = ((DEPTH, 1.0), (STRETCH, -1.0), (CUT, 1.0)) if beyond > 0 else ((DEPTH, 1.0),)
            direction = kalman.times(terms)
            variance = max(sum([direction[state] * weight for state, weight in terms]), _UNCHANGED)
            kalman.add(mean, direction, (-beyond if beyond > 0 else -_BEYOND_FULL - mean[DEPTH]) / variance)
        mean[SLOW], mean[HYSTERESIS] = clamp(mean[SLOW], 0.1, 10.0), clamp(mean[HYSTERESIS], 0.0, 5.0)
        mean[OFFSET] = clamp(mean[OFFSET], -k.MOST_OFFSET_C, k.MOST_OFFSET_C)
        yield
        belief, usual = Belief(kalman), k.USUAL_OFFSET_C**2
        yield
        belief.weigh(
            OFFSET,
            (
                (1.0, 0.0, 0.0, usual, _UNCHANGED),
                (k.LARGE_OFFSET_ODDS, 0.0, 0.0, k.LARGE_OFFSET_C**2, _UNCHANGED),
                # The filter's own prior is this one's, so a flat one is applied.
                (self.jump_odds / k.JUMP_SIGMA, 0.0, 0.0, usual, 1.0),
            ),
        )
        yield
        values, spread = belief.mean, belief.covariance
        self.jump = values[JUMP], spread[JUMP][JUMP]
        self.offset_sigma_c = math.sqrt(max(spread[OFFSET][OFFSET], 0.0))
        rated, worn = (
            self.model["capacity_sigma"] ** 2,
            k.WORN_ODDS * clamp(self.circuit.ohmic_scale, 0.7, k.WORN_RESISTANCE) ** k.WORN_POWER,
        )
        belief.weigh(
            STRETCH,
            (
                (1.0, 0.0, 0.0, 0.8 * rated, 0.2 * rated),
                (worn, -k.WORN_SHRINK, k.WORN_CUT, k.WORN_SHRINK_SIGMA**2, k.WORN_CUT_SIGMA**2),
                (k.MISTYPED_ODDS, 0.0, 0.0, k.MISTYPED_SIGMA**2, k.WORN_CUT_SIGMA**2),
            ),
        )
        self._carry, self.offset_c = values[JUMP + 1 :], values[OFFSET]
        self.capacity = capacity = max(1 + values[STRETCH] - values[CUT], _LEAST_CAPACITY)
        used = values[DEPTH] / capacity
        of_capacity = max(spread[STRETCH][STRETCH] - 2 * spread[STRETCH][CUT] + spread[CUT][CUT], 0.0)
        variance = spread[DEPTH][DEPTH] - 2 * used * (spread[DEPTH][STRETCH] - spread[DEPTH][CUT])
        variance = max(variance + used * used * of_capacity, self._jump_variance(used))
        self.soc, self.capacity_sigma = 1 - used, min(math.sqrt(of_capacity) / capacity, 1.0)
        self.sigma = min(math.sqrt(variance / capacity / capacity + k.LEAST_SIGMA**2), _MOST_SIGMA)

    def _jump_variance(self, used: float) -> float:
        """How far off the depth would be, had there been a jump that the voltage has not ruled out."""
        row = self.kalman.rows[JUMP]
        wide = max(row[JUMP], _UNCHANGED)
        effect = (row[DEPTH] - used * (row[STRETCH] - row[CUT])) / wide
        return self.jump_shown * effect * effect * (wide + (self.kalman.mean[JUMP] - self.jump[0]) ** 2)
