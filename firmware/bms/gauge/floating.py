"""The `ulab` backend of `gauge`: the cells' filters in 32-bit floats, as arrays across the cells."""

from array import array

from ulab import numpy as np

from bms.gauge import tuning as k
from bms.gauge.base import FULL_PPM
from bms.gauge.curves import COUNTS_PER_V, median
from bms.gauge.layout import ONE_Q28
from bms.gauge.series import SeriesGauge
from bms.gauge.window import Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.gauge.base import Sample

_ABOVE, _RATE, _ERROR = 0, 1, 2


def _write(target: "array[int]", values: "Any") -> None:
    for cell, value in enumerate(values):
        target[cell] = int(value + 0.5)


class Filter(SeriesGauge):
    def clear(self, sample: "Sample") -> None:
        cells = self.cells
        self._open, self._shut = Window(), Window()
        # The voltages are summed as differences from the first sample's, which keeps their digits.
        self._first_100uv, self._sums_100uv = np.zeros(cells), np.zeros(cells)
        self._bled, self._shut_bled = np.zeros(cells), np.zeros(cells)
        self._warmer_c = self._warmer(sample)
        self._mean: Any = [np.zeros(cells) for _ in range(3)]
        self._covariance: Any = [[np.zeros(cells) for _ in range(row + 1)] for row in range(3)]
        self._covariance[_ERROR][_ERROR] += 1
        self._resistance, self._last_v = np.zeros(cells), np.zeros(cells)

    def _warmer(self, sample: "Sample") -> "Any":
        self._shut.temperature_cdegc = mean = sum(sample.temperature_cdegc) // self.cells
        return (np.array(sample.temperature_cdegc) - mean) / 100

    def set_cell(
        self, cell: int, above: float, rate: float, resistance: float, covariance: "list[float]"
    ) -> None:
        p = self._covariance
        self._mean[_ABOVE][cell], self._mean[_RATE][cell], self._resistance[cell] = above, rate, resistance
        p[0][0][cell], p[1][0][cell], p[1][1][cell] = covariance

    def take(self, sample: "Sample") -> bool:
        window, one_c_ma = self._open, self.one_c_ma
        count = window.add(
            sample.dt_ms, sample.current_ma / one_c_ma, sample.mean_current_ma / one_c_ma, sample.gap
        )
        window.blind = window.blind or not sample.learn
        if count == 1:
            self._first_100uv, self._sums_100uv = np.array(sample.cell_100uv), np.zeros(self.cells)
        elif count:
            self._sums_100uv += np.array(sample.cell_100uv) - self._first_100uv
        if not sample.gap and max(sample.bleed_ma):
            self._bled += np.array(sample.bleed_ma) * (sample.dt_ms / 3_600_000 / one_c_ma)
        self._show()
        return window.is_full()

    def _show(self) -> None:
        charge, counted_ms = (
            self._open.charge + self._shut.charge,
            self._open.counted_ms + self._shut.counted_ms,
        )
        moved = (self._bled + self._shut_bled) * -1.0 + (charge - self._offset_c * counted_ms / 3_600_000)
        _write(self.soc_ppm, np.clip(self._soc + self._soc_per_charge * moved, 0.0, 1.0) * FULL_PPM)

    def close(self, sample: "Sample") -> None:
        self._open, self._shut = Window(), self._open
        self._bled, self._shut_bled = np.zeros(self.cells), self._bled
        self._voltage_v = (self._first_100uv + self._sums_100uv / self._shut.samples) / 10_000
        self._warmer_c = self._warmer(sample)

    def closed_window(self) -> Window:
        window = self._shut
        window.voltage_sum = float(median(self._voltage_v)) * window.samples
        window.bled = float(np.mean(self._shut_bled))
        return window

    def _extra(self) -> "Any":
        return np.clip(self._resistance + self._warmer_c * self.learner.curves.resistance_per_c, -0.8, 15.0)

    def correct(self, first: int, end: int, window: Window) -> None:
        """Equations 9 to 11 of docs/gauge.md. Arrays are so quick that the first slice does every cell."""
        if first:
            return
        step, kept, (above, rate, error), p = self.step, self.step.kept, self._mean, self._covariance
        above += rate * step.moved - (self._shut_bled - window.bled) / self.learner.capacity
        across = p[1][0] + p[1][1] * step.moved
        p[0][0] += (p[1][0] + across) * step.moved + step.soc_noise
        p[1][0], p[2][0] = across, (p[2][0] + p[2][1] * step.moved) * kept
        p[1][1] += step.rate_noise
        p[2][1] *= kept
        p[2][2] = (p[2][2] - 1) * (kept * kept) + 1
        error *= kept
        if not window.blind:
            self._measure()
        p[0][0], p[1][1] = np.clip(p[0][0], 0.0, 0.09), np.clip(p[1][1], 0.0, 0.09)
        above = np.clip(above + step.soc, -0.02, 1.005) - step.soc
        self._mean = [above, np.clip(rate, -0.5, 1.5), np.clip(error, -4.0, 4.0)]

    def _measure(self) -> None:
        step, curves, (above, _, error), p = self.step, self.learner.curves, self._mean, self._covariance
        curve_soc, curve_v = np.array(step.curve_soc), np.array(curves.ocv) / COUNTS_PER_V
        soc, reach = np.clip(above + step.soc, 0.0, 1.0), np.sqrt(p[0][0]) + k.CELL_REACH_SOC
        low, high = np.maximum(soc - reach, 0.0), np.minimum(soc + reach, 1.0)
        rise_v = np.interp(high, curve_soc, curve_v) - np.interp(low, curve_soc, curve_v)
        per_v = (high - low) / np.maximum(rise_v, (high - low) * k.CELL_LEAST_SLOPE_V)
        ocv_v, middle_v = (
            np.interp(soc, curve_soc, curve_v),
            np.interp(np.array([step.soc]), curve_soc, curve_v)[0],
        )
        seen_v = self._voltage_v + float(middle_v - step.median_v)

        residual_v, most_v = seen_v - ocv_v, 4 * abs(step.step_v)
        surprise_v = np.clip(residual_v - self._last_v - self._extra() * step.step_v, -most_v, most_v)
        self._resistance = np.clip(self._resistance + surprise_v * step.step_gain, -0.8, 15.0)
        self._last_v, extra = residual_v, self._extra()

        rest_v = np.clip(seen_v - extra * step.load_v, float(curve_v[0]), float(curve_v[-1]))
        misfit = np.clip((rest_v - ocv_v) * per_v, -0.5, 0.5)
        passing = (abs(extra) * step.slow_error_v + step.error_v) * per_v + k.PASSING_SOC
        passing = np.minimum(passing + abs(per_v * step.tilt_v - k.CELL_TILT_SOC), 0.5)
        p[0][0] += np.clip(misfit * misfit - (p[0][0] + passing * passing * 2) * 9, 0.0, 0.01) / 16
        innovation = np.clip(misfit - passing * error, -0.5, 0.5)
        direction = [p[0][0] + passing * p[2][0], p[1][0] + passing * p[2][1], p[2][0] + passing * p[2][2]]
        variance = (
            np.maximum(direction[0] + passing * direction[2], 0.0)
            + passing * passing * 2
            + innovation * innovation
        )
        for row in range(3):
            gain = direction[row] / variance
            self._mean[row] += gain * innovation
            for column in range(row + 1):
                p[row][column] -= gain * direction[column]

    def publish(self, resistance_uohm: float) -> int:
        learner, (above, rate, _), p = self.learner, self._mean, self._covariance
        self._soc, self._soc_per_charge = above + learner.soc, (rate + 1) / learner.capacity
        self._offset_c, self._shut, self._shut_bled = learner.offset_c, Window(), np.zeros(self.cells)
        self._show()
        _write(self.sigma_ppm, np.sqrt(p[0][0] + learner.sigma**2) * FULL_PPM)
        _write(self.capacity_sigma_ppm, np.sqrt(p[1][1] + learner.capacity_sigma**2) * FULL_PPM)
        _write(self.capacity_mah, np.maximum(self._soc_per_charge**-1 * self.one_c_ma, 1.0))
        _write(self.resistance_uohm, np.minimum((self._extra() + 1) * resistance_uohm, 1e9))
        return int(np.argmax(self._resistance))

    def extra_resistance(self, cell: int) -> float:
        return float(self._resistance[cell])

    def covariances(self) -> "array[int]":
        p = self._covariance
        return array("i", [int(value * ONE_Q28) for each in zip(p[0][0], p[1][0], p[1][1]) for value in each])
