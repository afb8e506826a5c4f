"""One set of readings for each period, from the cell monitors and the shunt. Everything counts from 0."""

from micropython import const

from bms.board import load
from bms.ripple import Ripple
from bms.state import ROOM_CDEGC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from bms.board import Board
    from bms.monitors.base import Monitor
    from bms.shunts.base import Shunt
    from bms.state import Readings

_ZEROING_MS = const(2000)
_CONVERSION_MS = const(4)


class Sensors:
    """Neither building this nor `sample` fails for a missing chip: its readings are flagged instead."""

    def __init__(self, config: "dict[str, Any]", readings: "Readings", board: "Board") -> None:
        self.readings = readings
        # First, so that a shunt ADC on SPI is deselected before the bus carries anything.
        shunt = config["shunt"]["driver"] and load(config["shunt"]["driver"]).build(config, board)
        self.monitor: Monitor = load(config["monitor"]["driver"]).build(config, board, readings, shunt)
        self.shunt: Shunt = self.monitor.shunt
        self._shunt_is_in_monitor = not shunt
        self._probe_of_cell = bytearray(config["thermistors"]["of_cell"])
        self._vbus_divider_1024ths = config["shunt"]["vbus_divider_1024ths"]
        # What the current sensor reads when nothing flows. It is taken off the current and the charge.
        self.offset_ua = 0
        self._offset_rest_nc = 0
        self._largest_offset_ma = config["shunt"]["largest_offset_ma"]
        self._idle_ms = self._idle_uas = self._skipped_ms = 0
        self._whole_period = False
        self._clock = board.clock
        self.ripple = Ripple(readings, board.clock, config["protection"]["noise_ma"])
        self._sampled_ms: "int | None" = None

    def sample(self) -> None:
        """Refresh `readings`. Sleeps through two conversions."""
        readings = self.readings
        if not self._skipped_ms:
            self.ripple.wait()
        self._begin_period()
        readings.skipped_ms, self._skipped_ms = self._skipped_ms, 0
        if self._measure_cells(readings.dt_ms, False):
            self._measure_cells(0, True)
        self.monitor.read_probes()
        self._end_period()
        self.ripple.follow()

    def read_current(self) -> None:
        """Refresh the current and the charge alone, and leave the cell monitors asleep."""
        self._begin_period()
        self._skipped_ms += self.readings.dt_ms
        self.shunt.begin()
        if self._shunt_is_in_monitor:
            self.monitor.prepare(False)
        elif not self.shunt.accumulates:
            self._clock.sleep_ms(_CONVERSION_MS)
        self._read_shunt(self.readings.dt_ms)
        self._end_period()

    def zero_current(self) -> int:
        """Take the last seconds' mean current for the sensor's offset, and return it in uA."""
        if self._idle_ms < _ZEROING_MS:
            raise ValueError(
                "the current must read under %d mA for 2 s. Disconnect the load and the charger"
                % self._largest_offset_ma
            )
        self.offset_ua = self._idle_uas * 1000 // self._idle_ms
        return self.offset_ua

    def cell_temperatures(self, cdegc: "array[int]") -> None:
        """Give each cell its thermistor's temperature, or room temperature on a board that has none."""
        probe_cdegc, probe_of = self.readings.probe_cdegc, self._probe_of_cell
        for cell in range(len(cdegc)):
            cdegc[cell] = probe_cdegc[probe_of[cell]] if probe_of else ROOM_CDEGC

    def _begin_period(self) -> None:
        readings, now_ms = self.readings, self._clock.ticks_ms()
        readings.dt_ms = 0 if self._sampled_ms is None else self._clock.ticks_diff(now_ms, self._sampled_ms)
        self._sampled_ms = now_ms
        readings.charge_uas = 0
        # After a failed read, the next one's charge also covers the time before its period.
        self._whole_period = readings.current_ok and readings.dt_ms > 0

    def _end_period(self) -> None:
        readings = self.readings
        if not readings.current_ok or readings.rippling or abs(readings.current_ma) > self._largest_offset_ma:
            self._idle_ms = -1
        else:
            self._follow_idle_current()
        if self.offset_ua and readings.current_ok:
            self._take_off_offset()
        whole = self._whole_period and readings.current_ok
        readings.mean_ma = readings.charge_uas // readings.dt_ms if whole else readings.current_ma

    def _follow_idle_current(self) -> None:
        readings = self.readings
        if self._idle_ms < 0:
            # This period's charge still holds the end of the current.
            self._idle_ms = self._idle_uas = 0
        else:
            if self._idle_ms >= 2 * _ZEROING_MS:
                self._idle_ms >>= 1
                self._idle_uas >>= 1
            self._idle_ms += readings.dt_ms
            self._idle_uas += readings.charge_uas

    def _take_off_offset(self) -> None:
        readings, offset_ua = self.readings, self.offset_ua
        readings.current_ma -= (offset_ua + 500) // 1000
        rest_nc = offset_ua % 1000 * readings.dt_ms + self._offset_rest_nc
        readings.charge_uas -= offset_ua // 1000 * readings.dt_ms + rest_nc // 1000
        self._offset_rest_nc = rest_nc % 1000

    def _measure_cells(self, dt_ms: int, again: bool) -> bool:
        monitor = self.monitor
        monitor.prepare(again)
        self.shunt.begin()
        monitor.convert()
        self._read_shunt(dt_ms)
        return monitor.read_cells()

    def _read_shunt(self, dt_ms: int) -> None:
        readings, shunt = self.readings, self.shunt
        readings.current_ok = shunt.read(dt_ms)
        readings.current_ma = shunt.current_ma
        readings.saturated = shunt.saturated
        readings.charge_uas += shunt.charge_uas
        readings.pack_mv = shunt.bus_mv * self._vbus_divider_1024ths >> 10
