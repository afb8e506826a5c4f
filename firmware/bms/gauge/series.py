"""`gauge` for cells in series: the median cell's filter, and a small one for each cell's difference from it.

`update` only counts charge and sums voltages. When a window is full, `work` steps the filters in slices.
The backends, `fixed.py` and `floating.py`, supply the arithmetic that is done for each cell.
"""

import math
from array import array

from bms.gauge import saved
from bms.gauge import tuning as k
from bms.gauge.base import (
    FULL_PPM,
    HIGH_RESISTANCE_CELL,
    WRONG_CAPACITY,
    WRONG_CHEMISTRY,
    Estimator,
)
from bms.gauge.curves import COUNTS_PER_V, OHMIC, between, clamp, locate
from bms.gauge.learner import Learner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from bms.gauge.base import Memory, Sample
    from bms.gauge.window import Window

_CELLS_PER_SLICE = 24
# Keeps the learned curve invertible.
_LEAST_RISE_SOC = 0.001


class Step:
    """What every cell's filter shares in one window (equations 9 to 11 of docs/gauge.md)."""

    def __init__(self, columns: int) -> None:
        # The learned SOC at each of the OCV table's columns.
        self.curve_soc = array("f", [0.0] * columns)
        # Of the median cell: its SOC amid the samples, the SOC that it moved, and its voltage.
        self.soc = self.moved = self.median_v = 0.0
        # The variances that are added, and the share of the passing error that stays.
        self.soc_noise = self.rate_noise = self.kept = 0.0
        # The voltage that a cell's extra resistance acts on, its change since the last window, and the
        # Kalman gain of that change.
        self.load_v = self.step_v = self.step_gain = 0.0
        # The error that passes: for every cell, for each share of extra resistance, and from the slope.
        self.error_v = self.slow_error_v = self.tilt_v = 0.0


class SeriesGauge(Estimator):
    def __init__(self, model: "dict[str, Any]", cells: int) -> None:
        super().__init__(model, cells)
        self.learner = Learner(model)
        self.one_c_ma = 1000 * model["capacity_ah"]
        self.step = Step(self.learner.curves.columns)
        self._steps: Iterator[None] = iter(())
        self._resistance_variance = 0.0
        # Whether a window awaits its first slice, and whether one has gone before it.
        self._closed = self._has_last = False

    def start(self, sample: "Sample", memory: "Memory | None" = None) -> None:
        from bms.gauge.series_start import start  # so that a board can unload it

        self.busy = self._closed = self._has_last = False
        self._resistance_variance, self.step.load_v = k.CELL_RESISTANCE_SIGMA**2, 0.0
        self.clear(sample)
        for cell, filter_state in enumerate(start(self.learner, sample, memory)):
            self.set_cell(cell, *filter_state)
        for _ in self._finish():
            pass

    def update(self, sample: "Sample") -> None:
        if self.take(sample):
            self._catch_up()
            self.close(sample)
            self.busy, self._closed = True, True

    def work(self) -> None:
        if self._closed:
            self._closed, self._steps = False, self._step()
        try:
            next(self._steps)
        except StopIteration:
            self.busy = False

    def _catch_up(self) -> None:
        while self.busy:
            self.work()

    def _step(self) -> "Iterator[None]":
        window = self.closed_window()
        yield from self.learner.step(window)
        if self.cells > 1:
            yield
            yield from self._share(window)
            for first in range(0, self.cells, _CELLS_PER_SLICE):
                yield
                self.correct(first, min(first + _CELLS_PER_SLICE, self.cells), window)
        yield
        yield from self._finish()

    def _share(self, window: "Window") -> "Iterator[None]":
        learner, step = self.learner, self.step
        curves, circuit, capacity = learner.curves, learner.circuit, learner.capacity
        knots, before, index = learner.knots, -1.0, -1
        for column in range(curves.columns):
            soc = curves.soc[column]
            while index < 0 or (index < len(knots) - 2 and soc > knots[index + 1]):
                index += 1
                # The straight line of this stretch.
                depth = learner.depths[index] / capacity
                slope = (depth - learner.depths[index + 1] / capacity) / (knots[index + 1] - knots[index])
                at_zero = 1 - depth - slope * knots[index]
            before = max(clamp(at_zero + slope * soc, -0.5, 1.5), before + _LEAST_RISE_SOC)
            step.curve_soc[column] = before
            if column == curves.columns // 2:
                yield
        step.moved = clamp(learner.charge / capacity, -1.0, 1.0)
        step.soc = clamp(learner.soc - learner.since_mean / capacity, 0.0, 1.0)
        step.median_v = window.voltage_sum / window.samples
        hours = window.elapsed_ms / 3_600_000
        step.kept = 1 / (1 + hours / k.CELL_ERROR_LASTS_H + abs(step.moved) / k.CELL_ERROR_LASTS_CHARGE)
        step.soc_noise = min(k.CELL_SOC_DRIFT_PER_H**2 * hours, 0.01)
        step.rate_noise = k.CELL_CAPACITY_DRIFT**2 * abs(step.moved)
        if window.blind:
            return
        # Wear adds all kinds of resistance and a poor joint only ohmic, so the slow part is in doubt.
        load_v, slow_v = learner.load_v, learner.load_v - circuit.ohmic_v
        step.step_v, step.load_v, step.slow_error_v = load_v - step.load_v, load_v, abs(slow_v) / 2
        step.error_v = k.CELL_ERROR_V + k.CELL_ERROR_OF_LOAD * abs(learner.load_v)
        low, high = [
            between(curves.ocv, *locate(step.curve_soc, step.soc + side, curves.columns))
            for side in (-k.CELL_REACH_SOC, k.CELL_REACH_SOC)
        ]
        step.tilt_v = k.CELL_TILT_SOC * (high - low) / (2 * k.CELL_REACH_SOC * COUNTS_PER_V)
        variance = self._resistance_variance + k.RESISTANCE_DRIFT**2 * abs(step.moved)
        noise = (k.STEP_NOISE_V / 2 + step.tilt_v / 4 + k.STEP_NOISE * abs(step.step_v)) ** 2
        usable = self._has_last and not window.gap
        step.step_gain = step.step_v * variance / (step.step_v**2 * variance + noise) if usable else 0.0
        self._resistance_variance, self._has_last = variance * (1 - step.step_gain * step.step_v), True

    def _finish(self) -> "Iterator[None]":
        learner = self.learner
        ohmic_v = learner.circuit.ohmic_scale * learner.curves.read(OHMIC, learner.curves.place(learner.soc))
        self.offset_ua = round(1000 * self.one_c_ma * learner.offset_c)
        self.advisory_cell = self.publish(1e9 * ohmic_v / self.one_c_ma)
        yield
        extra = self.extra_resistance(self.advisory_cell) - 3 * math.sqrt(self._resistance_variance)
        self.advisories = (
            WRONG_CHEMISTRY * learner.seems_another_chemistry()
            | WRONG_CAPACITY * learner.seems_another_capacity()
            | HIGH_RESISTANCE_CELL * (extra > k.HIGH_RESISTANCE)
        )

    def learned(self) -> bytes:
        """Nothing if the heap has no such gap. The last saved bytes then stay."""
        self._catch_up()
        try:
            data = saved.encode(self.learner)
            data.extend(self.covariances())
        except MemoryError:
            return b""
        return data

    def remember(self, memory: "Memory") -> None:
        self._catch_up()
        super().remember(memory)
        learner, circuit = self.learner, self.learner.circuit
        scale_ppm = round(FULL_PPM * circuit.ohmic_scale)
        for cell in range(self.cells):
            memory.capacity_sigma_ppm[cell] = self.capacity_sigma_ppm[cell]
            memory.resistance_scale_ppm[cell] = self.cell_scale_ppm(cell, scale_ppm)
        memory.offset_sigma_ua = max(round(1000 * self.one_c_ma * learner.offset_sigma_c), 1)
        memory.hysteresis_ppm = round(FULL_PPM * (circuit.hysteresis_low + circuit.hysteresis_high) / 2)
        memory.load_ma = round(self.one_c_ma * circuit.load_c())

    def clear(self, sample: "Sample") -> None:
        """Empty the windows, and take the cells' temperatures."""
        raise NotImplementedError

    def set_cell(
        self, cell: int, above: float, rate: float, resistance: float, covariance: "list[float]"
    ) -> None:
        """`covariance` is the triangle of the first two: SOC above the median cell's, and its extra rate."""
        raise NotImplementedError

    def take(self, sample: "Sample") -> bool:
        """Add a sample to the open window and count its charge into `soc_ppm`. Returns whether it is full."""
        raise NotImplementedError

    def close(self, sample: "Sample") -> None:
        """Set the open window aside, and open another."""
        raise NotImplementedError

    def closed_window(self) -> "Window":
        raise NotImplementedError

    def correct(self, first: int, end: int, window: "Window") -> None:
        """Step these cells' filters by `step`."""
        raise NotImplementedError

    def publish(self, resistance_uohm: float) -> int:
        """Write every result. Returns the cell that has the most extra resistance."""
        raise NotImplementedError

    def extra_resistance(self, cell: int) -> float:
        """As a share of the median cell's, at the same temperature."""
        raise NotImplementedError

    def cell_scale_ppm(self, cell: int, median_ppm: int) -> int:
        return round(median_ppm * (1 + self.extra_resistance(cell)))

    def covariances(self) -> "array[int]":
        """What `set_cell` takes, for every cell, as 32-bit integers in Q28."""
        raise NotImplementedError
