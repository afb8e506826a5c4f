"""The `fixed` backend of `gauge`: the cells' filters in 32-bit integers. `update` allocates nothing.

This file turns the median cell's floats into the words of `layout.py`, and `kernel.py` does the rest.
"""

from array import array

from bms.gauge import float_kernel, kernel
from bms.gauge import layout as at
from bms.gauge.base import zeros
from bms.gauge.curves import COUNTS_PER_V, clamp, median
from bms.gauge.layout import ONE_Q28
from bms.gauge.series import SeriesGauge
from bms.gauge.window import Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.gauge.base import Sample

# After the curve's SOCs, for the kernel's own use.
_SCRATCH_WORDS = 4


def _word(value: float, most: float) -> int:
    return round(clamp(value, -most, most))


class Filter(SeriesGauge):
    def __init__(self, model: "dict[str, Any]", cells: int) -> None:
        super().__init__(model, cells)
        self._words: Any = array("i", range(at.PACK_WORDS + cells * at.CELL_WORDS))
        self._voltages: Any = zeros(cells)
        self._curve_soc: Any = zeros(self.learner.curves.columns + _SCRATCH_WORDS)
        # The host can put another build of the kernel here.
        self.kernel: Any = kernel
        self.learner.kalman.add_scaled = float_kernel.add_scaled

    def clear(self, sample: "Sample") -> None:
        words = self._words
        for index in range(len(words)):
            words[index] = 0
        words[at.CELLS], words[at.COLUMNS] = self.cells, self.learner.curves.columns
        # Counts of charge in the profile's capacity.
        self._counts = self.one_c_ma * 3_600_000
        while self._counts > 1.3e8:
            self._counts /= 4
            words[at.CHARGE_SHIFT] += 2
        self._noise_left = [0.0, 0.0]
        self.close(sample)

    def set_cell(
        self, cell: int, above: float, rate: float, resistance: float, covariance: "list[float]"
    ) -> None:
        start = at.PACK_WORDS + cell * at.CELL_WORDS
        for index, value in enumerate([above, rate, 0.0] + covariance + [0.0, 0.0, 1.0, resistance / 16]):
            self._words[start + index] = _word(value * ONE_Q28, 2 * ONE_Q28)

    def take(self, sample: "Sample") -> bool:
        full = self.kernel.take(
            self._words,
            sample.cell_100uv,
            sample.bleed_ma,
            sample.dt_ms,
            sample.current_ma,
            sample.mean_current_ma,
            sample.gap | (0 if sample.learn else at.BLIND),
        )
        self.kernel.show(self._words, self.soc_ppm)
        return full

    def close(self, sample: "Sample") -> None:
        self.kernel.close(self._words, sample.temperature_cdegc, self._voltages)

    def closed_window(self) -> Window:
        window, words, shut = Window(), self._words, at.SHUT
        window.elapsed_ms, window.counted_ms = words[at.ELAPSED_MS + shut], words[at.COUNTED_MS + shut]
        window.samples, window.charge = words[at.SAMPLES + shut], words[at.CHARGE + shut] / self._counts
        window.current_sum = words[at.CURRENT_SUM_MA + shut] / self.one_c_ma
        window.charge_sum = words[at.CHARGE_SUM + shut] / self._counts * 256
        window.voltage_sum = median(self._voltages) / COUNTS_PER_V * window.samples
        window.bled = words[at.ALL_BLED] / self._counts * 128 / self.cells
        window.temperature_cdegc = words[at.MEAN_CDEGC]
        window.gap, window.blind = words[at.FLAGS + shut] & at.GAP > 0, words[at.FLAGS + shut] & at.BLIND > 0
        return window

    def correct(self, first: int, end: int, window: Window) -> None:
        if not first:
            self._take_step(window)
        self.kernel.correct(self._words, self._voltages, self._curve_soc, self.learner.curves.ocv, first, end)

    def _take_step(self, window: Window) -> None:
        words, step = self._words, self.step
        for column in range(len(step.curve_soc)):
            self._curve_soc[column] = int(step.curve_soc[column] * ONE_Q28)
        for index, value in enumerate((step.soc, step.moved, step.kept), at.MEAN_SOC):
            words[index] = _word(value * ONE_Q28, ONE_Q28)
        # One window's noise is a few units at most, so what rounding leaves is carried on.
        for index, noise in enumerate((step.soc_noise, step.rate_noise)):
            wanted = self._noise_left[index] + noise * ONE_Q28
            words[at.SOC_NOISE + index] = whole = int(wanted)
            self._noise_left[index] = wanted - whole
        words[at.MEAN_BLED] = _word(window.bled * self._counts, ONE_Q28)
        volts = (step.median_v, step.load_v, step.step_v, step.error_v, step.slow_error_v, step.tilt_v)
        for index, value in enumerate(volts, at.MEDIAN_V):
            words[index] = _word(value * COUNTS_PER_V, 1 << 24)
        words[at.STEP_GAIN] = _word(step.step_gain * 1024 / COUNTS_PER_V * (1 << 24), 1 << 24)
        self._take_results(0.0)

    def _take_results(self, resistance_uohm: float) -> None:
        words, learner = self._words, self.learner
        for index, value in enumerate((learner.soc, learner.sigma**2, learner.capacity_sigma**2), at.SOC):
            words[index] = _word(value * ONE_Q28, 2 * ONE_Q28)
        words[at.CAPACITY_MAH] = _word(learner.capacity * self.one_c_ma, ONE_Q28)
        words[at.RESISTANCE_UOHM] = _word(resistance_uohm, 1 << 25)
        words[at.PPM_PER_COUNT] = _word(1e6 * ONE_Q28 / (learner.capacity * self._counts), 1 << 26)
        words[at.OFFSET_PER_MS] = _word(learner.offset_c * self._counts / 3_600_000 * (1 << 20), 1 << 23)
        words[at.RESISTANCE_PER_CDEGC] = _word(learner.curves.resistance_per_c / 100 * (1 << 24), 1 << 15)

    def publish(self, resistance_uohm: float) -> int:
        self._take_results(resistance_uohm)
        highest = self.kernel.publish(
            self._words, self.sigma_ppm, self.capacity_mah, self.capacity_sigma_ppm, self.resistance_uohm
        )
        self.kernel.show(self._words, self.soc_ppm)
        return highest

    def extra_resistance(self, cell: int) -> float:
        return self._words[at.PACK_WORDS + cell * at.CELL_WORDS + at.RESISTANCE] / (1 << 24)

    def cell_scale_ppm(self, cell: int, median_ppm: int) -> int:
        """In integers, which take no heap."""
        extra = self._words[at.PACK_WORDS + cell * at.CELL_WORDS + at.RESISTANCE]
        return median_ppm + ((median_ppm >> 6) * (extra >> 9) >> 9)

    def covariances(self) -> "array[int]":
        values = array("i", range(3 * self.cells))
        for index in range(len(values)):
            values[index] = self._words[
                at.PACK_WORDS + index // 3 * at.CELL_WORDS + at.ABOVE_ABOVE + index % 3
            ]
        return values
