"""Learns the median cell's SOC, capacity, resistance and OCV curve from each window's voltage."""

import math

from bms.gauge import tuning as k
from bms.gauge.curves import OCV, between, clamp, locate
from bms.gauge.median_cell import MedianCell
from bms.gauge.states import (
    ASYMMETRY,
    CUT,
    DEPTH,
    ERROR,
    HYSTERESIS,
    KNOT,
    LAG,
    LOW,
    PAST,
    SHIFT,
    SLOW,
    STRETCH,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from bms.gauge.window import Window

    Steps = Generator[None, None, None]


class Learner(MedianCell):
    def __init__(self, model: "dict[str, Any]") -> None:
        super().__init__(model)
        # Grows from 0 to 1 while the innovation test fails.
        self.alarm = 0.0
        # A running mean of how far the rest voltage lies from the profile's, in what its error allows.
        self.departure = 0.0
        # Of the last window: the load's voltage, the charge, and the charge since its samples' mean moment.
        self.load_v = self.charge = self.since_mean = 0.0

    def step(self, window: "Window") -> "Steps":
        self.curves.set_temperature(window.temperature_cdegc)
        samples, counted_h = window.samples, window.counted_ms / 3_600_000
        charge = window.charge - self.offset_c * counted_h
        since_mean = window.charge - window.charge_sum / samples
        since_mean -= self.offset_c * counted_h * (1 - 1 / samples) / 2
        current_c, voltage_v = window.current_sum / samples - self.offset_c, window.voltage_sum / samples
        self.circuit.advance(max(window.elapsed_ms, 1) / 1000, charge, since_mean, samples, window.gap)
        yield
        self.predict(window, counted_h, abs(charge))
        self.soc += (charge - window.bled) / self.capacity
        self.charge, self.since_mean = charge, since_mean
        odds = k.GAP_JUMP_ODDS if window.gap else window.jump_odds
        if odds:
            yield
            yield from self.allow_jump(odds, 0.0)
            yield
        if not window.blind:
            before_v = self.circuit.before[0] or voltage_v
            yield from self.measure(voltage_v, current_c, charge, since_mean, odds > 0)
            yield from self._anchor(voltage_v, before_v, current_c, since_mean, window.temperature_cdegc)
        yield from self.conclude()

    def _depth_at(self, soc: float) -> float:
        index, share = locate(self.knots, soc, len(self.knots))
        return between(self.depths, index, share)

    def _soc_at(self, depth: float) -> float:
        """The inverse. Where the learned curve is not monotonic, the answer nearest to full."""
        depths, index = self.depths, len(self.knots) - 1
        if depth <= depths[index]:
            return 1.0
        while index and depths[index - 1] < depth:
            index -= 1
        if not index:
            return 0.0
        return between(
            self.knots, index - 1, (depths[index - 1] - depth) / (depths[index - 1] - depths[index])
        )

    def measure(
        self, voltage_v: float, current_c: float, charge: float, since_mean: float, jumped: bool
    ) -> "Steps":
        """Equations 5 and 6: the rest voltage gives a depth, which is compared with the count's."""
        kalman, circuit, curves = self.kalman, self.circuit, self.curves
        best = self.best()
        depth = best[DEPTH] + since_mean
        # Linearised where the count puts the cell. At the measured place, noise would shrink the capacity.
        place = self._soc_at(depth)
        yield
        circuit.look_up(place, current_c, voltage_v, charge)
        ohmic_v, slow_v, past_v = circuit.ohmic_v, circuit.slow_v * best[SLOW], circuit.past_v * best[SLOW]
        self.load_v = load_v = ohmic_v + slow_v
        low_v, hysteresis_v = load_v * (1 - place) ** 2, circuit.hysteresis_v * circuit.hysteresis
        rest_v = voltage_v - load_v - past_v * best[PAST] - low_v * best[LOW] - abs(load_v) * best[ASYMMETRY]
        rest_v -= hysteresis_v * best[HYSTERESIS] + best[SHIFT]
        by_state_v = (
            (PAST, past_v),
            (SLOW, circuit.slow_v + circuit.past_v * best[PAST]),
            (HYSTERESIS, hysteresis_v),
            (LOW, low_v),
            (ASYMMETRY, abs(load_v)),
            (SHIFT, 1.0),
        )
        passing_v2, noise_v2 = self._errors_v2(ohmic_v * ohmic_v + slow_v * slow_v, jumped)
        unknown_v2 = sum([kalman.variance(state) * volts * volts for state, volts in by_state_v])
        yield

        # The secant spans both places and the doubt: on a plateau a tangent finds nothing, or far too much.
        reach_v = k.SECANT_SIGMAS * math.sqrt(passing_v2 + noise_v2 + unknown_v2)
        place_v = curves.read(OCV, curves.place(place))
        low_v, high_v = min(rest_v, place_v) - reach_v, max(rest_v, place_v) + reach_v
        low, seen, high = curves.soc_at(low_v), curves.soc_at(rest_v), curves.soc_at(high_v)
        per_v = max((high - low) * self.capacity, self._depth_at(low) - self._depth_at(high)) / (
            high_v - low_v
        )
        bend = (low + (high - low) * (rest_v - low_v) / (high_v - low_v) - seen) * self.capacity
        passing = math.sqrt(
            per_v * per_v * passing_v2 + k.PASSING_SOC**2 + (k.PASSING_LAG * circuit.lag_c) ** 2
        )
        noise = (
            per_v * per_v * noise_v2 + (k.NOISE_OF_BEND * bend) ** 2 + (k.NOISE_OF_ERROR * k.PASSING_SOC) ** 2
        )
        index, share = locate(self.knots, place, len(self.knots))
        terms = [(state, -per_v * volts) for state, volts in by_state_v]
        terms += [(DEPTH, 1.0), (STRETCH, place - 1), (CUT, between(self.cut_shares, index, share))]
        terms += [
            (ERROR, -passing),
            (LAG, -circuit.lag_c),
            (KNOT + index, share - 1),
            (KNOT + index + 1, -share),
        ]
        misfit = self._depth_at(seen) - depth + best[LAG] * circuit.lag_c
        surprise = misfit + passing * best[ERROR]
        innovation = surprise - sum([weight * (kalman.mean[state] - best[state]) for state, weight in terms])
        self._note_departure(rest_v + best[SHIFT], charge)
        yield
        # The surprise counts as noise too, so that one wild reading does little.
        wild = 0.0 if jumped else k.NOISE_OF_SURPRISE * (1 - self.alarm / 2) * surprise * surprise
        variance = yield from kalman.correct(terms, innovation, noise + wild)
        self._test_innovation(misfit, variance + noise + passing * passing)

    def _errors_v2(self, load_v2: float, jumped: bool) -> "tuple[float, float]":
        """The variances of the model's error that passes within a tenth of a cycle, and of its noise."""
        circuit = self.circuit
        least_v2 = k.LEAST_ERROR_V**2 + (k.PASSING_SHARE * circuit.error_v) ** 2
        passing_v2 = (
            least_v2 + (circuit.hysteresis_v * (k.PASSING_HYSTERESIS + circuit.hysteresis_sigma)) ** 2
        )
        passing_v2 += k.PASSING_LOAD**2 * load_v2
        noise_v2 = k.NOISE_OF_ERROR**2 * least_v2 + k.NOISE_OF_LOAD**2 * load_v2
        if not jumped:
            noise_v2 += (k.NOISE_OF_PAST * circuit.quick_past_v) ** 2 * self.kalman.variance(PAST)
        return passing_v2, noise_v2 + (circuit.ohmic_v / circuit.ohmic_scale) ** 2 * circuit.ohmic_variance

    def _test_innovation(self, misfit: float, variance: float) -> None:
        """A misfit that no error of the model explains, and that lasts, reopens the SOC and the capacity."""
        excess = min(misfit * misfit / (k.ALARM_SIGMAS**2 * variance) - 1, 1.0)
        self.alarm = clamp(self.alarm + k.ALARM_STEP * excess, 0.0, 1.0)
        if excess > 0 and self.alarm > 0.5:
            reopened = ((2 * self.alarm - 1) * excess * min(abs(misfit), k.REOPEN_MOST)) ** 2
            self.kalman.widen(DEPTH, k.REOPEN_SOC**2 * reopened)
            for state in STRETCH, CUT:
                self.kalman.widen(state, k.REOPEN_CAPACITY**2 * reopened)

    def _note_departure(self, rest_v: float, charge: float) -> None:
        curves, circuit = self.curves, self.circuit
        allowed_v = k.CHEMISTRY_V + circuit.error_v + abs(self.load_v) / 2
        away = min(abs(rest_v - curves.read(OCV, curves.place(self.soc))) / allowed_v, 3.0)
        self.departure += (away - self.departure) * min(abs(charge) / k.CHEMISTRY_CHARGE, 1.0)

    def seems_another_chemistry(self) -> bool:
        return self.departure > k.CHEMISTRY_DEPARTURE

    def seems_another_capacity(self) -> bool:
        return abs(self.capacity - 1) - 2 * self.capacity_sigma * self.capacity > k.FAR_CAPACITY

    def _anchor(
        self, voltage_v: float, before_v: float, current_c: float, since_mean: float, cdegc: int
    ) -> "Steps":
        """Full and empty are defined by the cell's voltage limits, whatever its curve (equation 8)."""
        kalman, (min_v, max_v) = self.kalman, self.model["voltage_range_v"]
        mean = kalman.mean
        # A cell comes to full by degrees. A reading that leaps there, or far beyond, may be wild.
        at_top = max_v - k.FULL_WITHIN_V <= voltage_v < max_v + 0.5 and before_v > max_v - 0.2
        near = k.END_WITHIN_SOC + 2 * self.sigma
        if at_top and self.soc > 1 - near and -0.005 <= current_c <= k.FULL_BELOW_C:
            noise = k.FULL_SIGMA**2 + (2 * k.TAIL_H * current_c) ** 2
            yield from kalman.correct(((DEPTH, 1.0),), k.TAIL_H * max(current_c, 0.0) - mean[DEPTH], noise)
        elif min_v - 0.5 < voltage_v <= min_v + k.EMPTY_WITHIN_V and current_c < -0.01 and self.soc < near:
            # A cold or hard-driven cell gets here with much left.
            load_v = abs(self.load_v) * (1 - self.circuit.rise)
            innovation = 1 + mean[STRETCH] - mean[CUT] - k.EMPTY_PER_V * load_v - mean[DEPTH] - since_mean
            noise = k.EMPTY_SIGMA**2 + (k.EMPTY_SIGMA_PER_V2 * load_v * load_v) ** 2
            noise += (k.EMPTY_SIGMA_PER_C * max(20 - cdegc / 100, 0.0)) ** 2 + 0.1 * innovation * innovation
            yield from kalman.correct(((DEPTH, 1.0), (STRETCH, -1.0), (CUT, 1.0)), innovation, noise)
