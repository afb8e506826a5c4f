"""Keeps a current that repeats, such as an inverter's, from aliasing with the sampling period.

The period is a whole number of mains cycles, so every sample would catch the same point of the ripple.
When a sample's current differs from the period's mean, the next samples are dithered across the cycle,
and a report gets their average.
"""

from array import array

import micropython
from micropython import const

from bms.native import ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.board import Clock
    from bms.state import Readings

# Ten of these cancel 100 Hz, and all but 2 % of 120 Hz. None is more than 2 ms under the one before,
# so that a shunt ADC that averages through the period is about to finish.
_DITHER_MS = b"\x0c\x0a\x08\x07\x05\x07\x05\x03\x02\x00"
_TURNS = const(10)
# Every other sample is always this late, in case the rest catch the ripple just at its mean.
_PROBE_MS = const(2)
# A slower board sees the load itself change between samples.
_LONGEST_PERIOD_MS = const(600)
# A sample that differs from the mean adds 3 to the score, and one that does not takes off 1.
_RIPPLING_SCORE = const(7)
_HIGHEST_SCORE = const(15)
_FEWEST_AVERAGED = const(5)


@micropython.viper
def _add(sums: object, cell_100uv: object, cells: int, first: bool) -> object:
    totals = ptr32(sums)
    voltages = ptr16(cell_100uv)
    for cell in range(cells):
        totals[cell] = voltages[cell] if first else totals[cell] + voltages[cell]
    return sums


class Ripple:
    """A difference of up to `noise_ma` between two currents means nothing."""

    def __init__(self, readings: "Readings", clock: "Clock", noise_ma: int) -> None:
        self._readings, self._clock, self._noise_ma = readings, clock, noise_ma
        self._dithering = False
        self._turn = self._score = self._total_100uv = 0
        self._sums_100uv = array("i", [0] * len(readings.cell_100uv))
        self._count = self._sampled_ma = self._mean_ma = 0

    def wait(self) -> None:
        """Call it before each sample."""
        turn = self._turn = (self._turn + 1) % _TURNS
        if self._dithering:
            self._clock.sleep_ms(_DITHER_MS[turn])
        elif not turn & 1 and 0 < self._readings.dt_ms < _LONGEST_PERIOD_MS:
            self._clock.sleep_ms(_PROBE_MS)

    def follow(self) -> None:
        """Call it after each sample."""
        readings = self._readings
        differs = abs(readings.current_ma - readings.mean_ma) > (abs(readings.mean_ma) >> 4) + self._noise_ma
        if differs and readings.dt_ms < _LONGEST_PERIOD_MS:
            self._score = min(self._score + 3, _HIGHEST_SCORE)
            self._dithering = True
        elif self._score:
            self._score -= 1
        elif self._turn == _TURNS - 1:
            self._dithering = False
        if self._dithering:
            readings.rippling = self._score >= _RIPPLING_SCORE
            if readings.rippling and readings.cells_ok and readings.current_ok:
                self._accumulate()
        # Fast PWM shows in the voltages alone, since even one sample of the current spans many pulses.
        swing_100uv = 0
        if self._total_100uv and (self._dithering or abs(readings.mean_ma) > self._noise_ma):
            # Two samples in a row span only a part of the swing, and the cells are converted in turn.
            swing_100uv = 8 * abs(readings.total_100uv - self._total_100uv)
            swing_100uv = max(swing_100uv, readings.swing_100uv * 15 >> 4)
        readings.swing_100uv, self._total_100uv = swing_100uv, readings.total_100uv

    def average(self) -> None:
        """Under ripple, put the means since the last call in place of the latest voltages and current."""
        readings, count = self._readings, self._count
        if count >= _FEWEST_AVERAGED and readings.rippling:
            cell_100uv = readings.cell_100uv
            for cell in range(len(cell_100uv)):
                cell_100uv[cell] = self._sums_100uv[cell] // count
            readings.total_100uv = sum(cell_100uv)
            # Pulses too slow for the dither leave the voltages off their mean. The current must match them.
            # The mains' ripple leaves up to two thirds, if it drifts with the dither and the ADC is slow.
            covered = abs(self._sampled_ma - self._mean_ma) <= 3 * (abs(self._mean_ma) >> 2)
            readings.current_ma = (self._mean_ma if covered else self._sampled_ma) // count
        self._count = self._sampled_ma = self._mean_ma = 0

    def _accumulate(self) -> None:
        readings = self._readings
        _add(self._sums_100uv, readings.cell_100uv, len(self._sums_100uv), not self._count)
        self._count += 1
        self._sampled_ma += readings.current_ma
        self._mean_ma += readings.mean_ma
