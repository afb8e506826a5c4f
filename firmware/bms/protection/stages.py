"""What goes beyond one level and one delay: pulses that add up, surges, and a deeply discharged cell."""

from micropython import const

from bms.protection.faults import CHARGE_OVERCURRENT, DEEP_DISCHARGE, DISCHARGE_OVERCURRENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.protection.trips import Findings
    from bms.state import Readings

# A delay runs from the last sample inside the limit, which is up to a period before the crossing.
HALF_A_PERIOD_MS = const(50)
# A surge of four times the limit for one delay averages under the limit after this many more.
_DELAYS_TO_FORGET = const(4)
_FLAT_AFTER_MS = const(300)
_RECOVERED_AFTER_MS = const(1000)


class Overrun:
    """Tells whether a reading has been past its limit on average, ever since it first crossed it."""

    def __init__(self, delay_ms: int) -> None:
        self._forget_ms = _DELAYS_TO_FORGET * delay_ms
        self._inside_ms = 0
        # The excess, integrated over time in steps of 64 ms.
        self.area = 0

    def add(self, excess: int, dt_ms: int) -> bool:
        self._inside_ms = 0 if excess > 0 else self._inside_ms + dt_ms
        area = self.area + (excess * min(dt_ms, 500) >> 6)
        self.area = area if area > 0 and self._inside_ms <= self._forget_ms else 0
        return self.area > 0


class Surge:
    """The second stage of overcurrent: a higher level with a shorter delay. It raises the same faults."""

    def __init__(self, limits: "dict[str, list[int]]", readings: "Readings") -> None:
        self._charge_ma, _, _, delay_ms = limits["charge_surge_current"]
        self._discharge_ma = limits["discharge_surge_current"][0]
        self._delay_ms = delay_ms + HALF_A_PERIOD_MS
        self._readings = readings
        self._overrun, self._charging = Overrun(delay_ms), False
        self.elapsed_ms = 0

    def check(self, findings: "Findings") -> None:
        """Call it in every period with an overcurrent, and until `elapsed_ms` is back at 0."""
        readings, overrun = self._readings, self._overrun
        mean_ma = readings.mean_ma
        latest_ma = mean_ma if readings.rippling else readings.current_ma
        surging = not self._discharge_ma <= latest_ma <= self._charge_ma
        if not self._discharge_ma <= mean_ma <= self._charge_ma and self._charging != (mean_ma > 0):
            overrun.area, self._charging = 0, mean_ma > 0
        excess_ma = mean_ma - self._charge_ma if self._charging else self._discharge_ma - mean_ma
        if not (overrun.add(excess_ma, readings.dt_ms) or surging):
            self.elapsed_ms = 0
            return
        self.elapsed_ms = min(self.elapsed_ms + readings.dt_ms, self._delay_ms)
        if self.elapsed_ms == self._delay_ms and surging and excess_ma > 0:
            findings.urgent |= 1 << (CHARGE_OVERCURRENT if self._charging else DISCHARGE_OVERCURRENT)
            overrun.area = 0  # it must not outlast the trip, or grow without end where no switch opens


class DeepDischarge:
    """Under its floor a cell takes no charge. Between that and its minimum it takes only a trickle."""

    def __init__(self, config: "dict[str, Any]", readings: "Readings") -> None:
        self._floor_100uv, self.flat_100uv, self._release_100uv, delay_ms = config["limits"]["floor_voltage"]
        settings = config["protection"]
        self._trickle_ma, self._noise_ma = settings["trickle_trip_ma"], settings["noise_ma"]
        self._readings = readings
        self._overrun = Overrun(delay_ms)
        self.flat = False
        # Counts up while a cell rests under its minimum, and down while all rest above.
        self.flat_ms = 0

    def check(self, findings: "Findings", lowest_100uv: int, cell: int) -> None:
        """A fast charge lifts a flat cell's voltage and a load lowers a sound one's, so neither counts."""
        readings = self._readings
        mean_ma = readings.mean_ma
        if lowest_100uv < self.flat_100uv:
            if min(mean_ma, readings.current_ma) >= -self._noise_ma:
                self.flat_ms = min(self.flat_ms + readings.dt_ms, _RECOVERED_AFTER_MS)
        elif max(mean_ma, readings.current_ma) <= self._trickle_ma:
            self.flat_ms = max(self.flat_ms - readings.dt_ms, 0)
        self.flat = self.flat_ms >= (1 if self.flat else _FLAT_AFTER_MS)
        if lowest_100uv < self._release_100uv:
            findings.past_release |= 1 << DEEP_DISCHARGE
        if not self.flat:
            self._overrun.area = 0
        elif self._overrun.add(mean_ma - self._trickle_ma, readings.dt_ms):
            findings.lingering |= 1 << DEEP_DISCHARGE
        if lowest_100uv < self._floor_100uv or (self.flat and mean_ma > self._trickle_ma):
            findings.note(DEEP_DISCHARGE, cell)
