"""Compares each period's raw readings with the limits, and with what any pack could give."""

from array import array

import micropython
from micropython import const

from bms.monitors.base import first_chip
from bms.native import ptr16, ptr32
from bms.protection import faults
from bms.protection.faults import CATALOGUE, LIMITS, mask_of
from bms.protection.stages import DeepDischarge, Overrun, Surge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.protection.trips import Findings
    from bms.state import Readings

_LEAST_PLAUSIBLE_100UV = const(5000)
_MOST_PLAUSIBLE_100UV = const(50_000)
# The dither takes this long to come back to the ripple's peak.
_CLIPPED_MS = const(1100)

# Limits come in pairs, the upper first: for voltage, current, temperature, and temperature to charge.
_VOLTAGE = const(0)
_CURRENT = const(2)
_TEMPERATURE = const(4)
_CHARGE_TEMPERATURE = const(6)

CELL_VOLTAGE_FAULTS = mask_of(faults.OVERVOLTAGE, faults.UNDERVOLTAGE, faults.IMPLAUSIBLE_CELL)
FROM_CELLS = CELL_VOLTAGE_FAULTS | mask_of(faults.PACK_MISMATCH, faults.DEEP_DISCHARGE)
_OVERCURRENTS = mask_of(faults.CHARGE_OVERCURRENT, faults.DISCHARGE_OVERCURRENT)
# Voltage and current are judged by their means.
_AVERAGED = const(0x0F)
_FROM_SHUNT = mask_of(
    faults.CHARGE_OVERCURRENT, faults.DISCHARGE_OVERCURRENT, faults.SHUNT_SATURATED, faults.PACK_MISMATCH
)
_FROM_THERMISTORS = mask_of(
    faults.TOO_HOT,
    faults.TOO_COLD,
    faults.TOO_HOT_TO_CHARGE,
    faults.TOO_COLD_TO_CHARGE,
    faults.THERMISTOR_OPEN,
    faults.THERMISTOR_SHORTED,
    faults.MONITOR_LOST,
)


@micropython.viper
def _scan_cells(cell_100uv: object, cells: int, extremes: object, places: object) -> int:
    """Find the highest and the lowest cell, and return the sum of all."""
    voltages = ptr16(cell_100uv)
    highest = 0
    lowest = 0
    total = 0
    for cell in range(cells):
        total += voltages[cell]
        if voltages[cell] > voltages[highest]:
            highest = cell
        if voltages[cell] < voltages[lowest]:
            lowest = cell
    value = ptr32(extremes)
    place = ptr32(places)
    value[_VOLTAGE] = voltages[highest]
    value[_VOLTAGE + 1] = voltages[lowest]
    place[_VOLTAGE] = highest + 1
    place[_VOLTAGE + 1] = lowest + 1
    return total


@micropython.viper
def _scan_probes(probe_cdegc: object, probes: int, extremes: object, places: object) -> int:
    """Find the hottest and the coldest thermistor, and return the hottest's temperature."""
    temperatures = ptr32(probe_cdegc)
    hottest = 0
    coldest = 0
    for probe in range(probes):
        if temperatures[probe] > temperatures[hottest]:
            hottest = probe
        if temperatures[probe] < temperatures[coldest]:
            coldest = probe
    value = ptr32(extremes)
    place = ptr32(places)
    for pair in range(_TEMPERATURE, _CHARGE_TEMPERATURE + 1, 2):
        value[pair] = temperatures[hottest]
        value[pair + 1] = temperatures[coldest]
        place[pair] = hottest + 1
        place[pair + 1] = coldest + 1
    return temperatures[hottest]


@micropython.viper
def _compare(extremes: object, levels: object, limits: int) -> int:
    """Three masks of a byte each, from the lowest: the limits past their trip, warning and release."""
    value = ptr32(extremes)
    level = ptr32(levels)
    past = 0
    for limit in range(limits):
        for kind in range(3):
            excess = value[limit] - level[3 * limit + kind]
            if excess < 0 if limit & 1 else excess > 0:
                past |= 1 << 8 * kind + limit
    return past


def mismatched(total_mv: int, across_mv: int, allowed_mv: int) -> bool:
    """Whether cells fail to add up to a voltage, by more than an allowance and the two gain errors."""
    return abs(total_mv - across_mv) > allowed_mv + (total_mv >> 6)


class Limits:
    def __init__(self, config: "dict[str, Any]", readings: "Readings") -> None:
        # Far below any limit on a board that has no thermistors.
        self.hottest_cdegc = -27_315
        self._readings = readings
        levels = [config["limits"][fault.name][:3] for fault in CATALOGUE[:LIMITS]]
        self._levels = array("i", [level for three in levels for level in three])
        self._charge_ma, self._discharge_ma = levels[_CURRENT][0], levels[_CURRENT + 1][0]
        self._extremes = array("i", [0] * LIMITS)
        self._cells, self._probes = len(readings.cell_100uv), len(readings.probe_cdegc)
        self.measures_pack = bool(config["shunt"]["vbus_divider_1024ths"])
        self._mismatch_mv = config["protection"]["mismatch_mv"]
        # These have no value to go by until each cell has been read once.
        self._never_read = FROM_CELLS
        self._overruns = [Overrun(config["limits"][fault.name][3]) for fault in CATALOGUE[:_TEMPERATURE]]
        self._overrunning = self._clipped_ms = 0
        self._surge = Surge(config["limits"], readings)
        self.deep_discharge = DeepDischarge(config, readings)

    def lowest_100uv(self) -> int:
        return self._extremes[_VOLTAGE + 1]

    def check(self, findings: "Findings", settled: int) -> None:
        """Begin a period's findings. A reading that is missing is judged by its last good value.

        The `settled` limits have tripped or cannot be measured, so no excess is added up for them.
        """
        readings, extremes, place = self._readings, self._extremes, findings.place
        total_100uv = _scan_cells(readings.cell_100uv, self._cells, extremes, place)
        extremes[_CURRENT] = extremes[_CURRENT + 1] = readings.mean_ma
        if self._probes:
            self.hottest_cdegc = _scan_probes(readings.probe_cdegc, self._probes, extremes, place)
        if readings.cells_ok:
            self._never_read = 0
        past = _compare(extremes, self._levels, LIMITS if self._probes else _TEMPERATURE)
        findings.present = past & 0xFF
        findings.past_warning = past >> 8 & 0xFF
        findings.past_release = past >> 16
        findings.unknown = findings.lingering = findings.urgent = findings.final = 0
        if past & _AVERAGED or self._overrunning:
            self._follow_overruns(findings, settled)
        sampled_inside = self._discharge_ma <= readings.current_ma <= self._charge_ma
        if past & _OVERCURRENTS or not sampled_inside or self._surge.elapsed_ms:
            self._judge_current(findings)
        deep = self.deep_discharge
        if (extremes[_VOLTAGE + 1] < deep.flat_100uv or deep.flat_ms) and not self._never_read:
            deep.check(findings, extremes[_VOLTAGE + 1], place[_VOLTAGE + 1])
        if extremes[_VOLTAGE] > _MOST_PLAUSIBLE_100UV:
            findings.note(faults.IMPLAUSIBLE_CELL, place[_VOLTAGE])
        elif extremes[_VOLTAGE + 1] < _LEAST_PLAUSIBLE_100UV:
            findings.note(faults.IMPLAUSIBLE_CELL, place[_VOLTAGE + 1])
        if readings.saturated:
            findings.note(faults.SHUNT_SATURATED)
            self._clipped_ms = _CLIPPED_MS
        elif self._clipped_ms > 0:
            # Peaks that clip make the mean read low, though few samples catch one.
            self._clipped_ms -= readings.dt_ms
            findings.lingering |= readings.rippling << faults.SHUNT_SATURATED
        if readings.cells_ok:
            allowed_mv = self._mismatch_mv + readings.swing_100uv // 10
            comparable = self.measures_pack and readings.current_ok
            if comparable and mismatched(total_100uv // 10, readings.pack_mv, allowed_mv):
                findings.note(faults.PACK_MISMATCH)
        if not (readings.cells_ok and readings.current_ok and readings.probes_ok):
            self._note_missing(findings)

    def _follow_overruns(self, findings: "Findings", settled: int) -> None:
        """The gaps in a pulsed overload do not restart its delay."""
        self._overrunning = 0
        for limit in range(_TEMPERATURE):
            excess, overrun = self._extremes[limit] - self._levels[3 * limit], self._overruns[limit]
            if (settled | self._never_read) >> limit & 1:
                overrun.area = 0
            elif overrun.add(-excess if limit & 1 else excess, self._readings.dt_ms):
                self._overrunning |= 1 << limit
        findings.lingering = self._overrunning

    def _judge_current(self, findings: "Findings") -> None:
        """The period's mean lags a step of current. Without ripple, the latest sample says when it came."""
        readings = self._readings
        self._surge.check(findings)
        if not readings.rippling:
            sampled = (readings.current_ma > self._charge_ma) << faults.CHARGE_OVERCURRENT
            sampled |= (readings.current_ma < self._discharge_ma) << faults.DISCHARGE_OVERCURRENT
            findings.present &= sampled | ~_OVERCURRENTS
            findings.lingering |= sampled

    def _note_missing(self, findings: "Findings") -> None:
        readings = self._readings
        findings.disregard(self._never_read)
        stale_chips = readings.stale_cell_chips | readings.stale_probe_chips
        if stale_chips:
            findings.note(faults.MONITOR_LOST, first_chip(stale_chips))
        if not readings.cells_ok:
            findings.unknown |= FROM_CELLS
        if not readings.current_ok:
            findings.note(faults.SHUNT_LOST)
            findings.unknown |= _FROM_SHUNT
        if not readings.probes_ok:
            findings.unknown |= _FROM_THERMISTORS
        if readings.open_probe >= 0:
            findings.note(faults.THERMISTOR_OPEN, readings.open_probe + 1)
        if readings.shorted_probe >= 0:
            findings.note(faults.THERMISTOR_SHORTED, readings.shorted_probe + 1)
