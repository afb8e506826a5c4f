"""How much charge each cell should lose, so that all are full together.

A cell's surplus is how much less it lacks of full than the cell that lacks most. The part of that
which is beyond doubt becomes its debt, and is bled off in the hours that follow, whatever the SOC
is then. A cell whose estimate is too uncertain goes by its voltage, and only near full.
"""

import micropython
from micropython import const

from bms.estimation.base import zeros
from bms.native import ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.estimation.base import Estimator
    from bms.sensors import Readings

_FULL_PPM = const(1_000_000)
# With a larger sigma, a cell goes by its voltage.
_SURE_PPM = const(20_000)
# Two cells' capacities may differ by one part in this many more than their estimates do.
_CAPACITY_DOUBT = const(8)


@micropython.viper
def _find_lacks(soc_ppm: object, capacity_mah: object, cells: int, rated_mah: int, lack_ppm: object) -> int:
    """What each cell lacks of full, as a share of the rated capacity. Returns the cell that lacks most."""
    soc = ptr32(soc_ppm)
    capacity = ptr32(capacity_mah)
    lack = ptr32(lack_ppm)
    shift = 0
    while rated_mah >> shift > 0xFFFF:
        shift += 1
    most = 0
    for cell in range(cells):
        share_1024ths = (capacity[cell] >> shift << 10) // (rated_mah >> shift)
        lack[cell] = ((_FULL_PPM - soc[cell]) >> 4) * share_1024ths >> 6
        if lack[cell] > lack[most]:
            most = cell
    return most


@micropython.viper
def _revise_debts(
    lack_ppm: object, sigma_ppm: object, cells: int, most: int, left_ppm: int, debt_ppm: object
) -> int:
    """Bring each debt within what the surplus can be, given the doubt."""
    lack = ptr32(lack_ppm)
    sigma = ptr32(sigma_ppm)
    debt = ptr32(debt_ppm)
    for cell in range(cells):
        doubt = lack[most] // _CAPACITY_DOUBT if lack[most] > 0 else 0
        if sigma[cell] > _SURE_PPM or sigma[most] > _SURE_PPM:
            doubt += 2 * (sigma[cell] + sigma[most])
        surplus = lack[most] - lack[cell] - left_ppm
        # A new debt needs a little more, or noise would keep the bleeders chattering.
        if debt[cell] < surplus - doubt - (left_ppm >> 2):
            debt[cell] = surplus - doubt
        elif debt[cell] > surplus + doubt:
            debt[cell] = surplus + doubt if surplus + doubt > 0 else 0
    return cells


@micropython.viper
def _pay(debt_ppm: object, bleeding: object, cells: int, paid_ppm: int) -> int:
    debt = ptr32(debt_ppm)
    chosen = ptr8(bleeding)
    for cell in range(cells):
        if chosen[cell]:
            debt[cell] = debt[cell] - paid_ppm if debt[cell] > paid_ppm else 0
    return cells


@micropython.viper
def _rank(
    cell_100uv: object,
    sigma_ppm: object,
    debt_ppm: object,
    cells: int,
    floor: int,
    high: int,
    urgency: object,
) -> int:
    """A cell's urgency is its debt, or if it is unsure how far its voltage is above `high`."""
    voltages = ptr16(cell_100uv)
    sigma = ptr32(sigma_ppm)
    debt = ptr32(debt_ppm)
    urgencies = ptr32(urgency)
    for cell in range(cells):
        urgencies[cell] = debt[cell] if voltages[cell] > floor else 0
        if sigma[cell] > _SURE_PPM and voltages[cell] > high:
            urgencies[cell] += voltages[cell] - high
    return cells


class Surplus:
    def __init__(self, config: "dict[str, Any]", readings: "Readings") -> None:
        self._settings = config["balancing"]
        self._readings = readings
        self._cells = cells = len(readings.cell_100uv)
        # Above zero for each cell that should bleed; the higher, the sooner.
        self.urgency = zeros(cells)
        self._rated_mah = config["capacity_mah"]
        self._lack_ppm = zeros(cells)
        self._debt_ppm = zeros(cells)
        self._unsure_ppm = zeros(cells)
        for cell in range(cells):
            self._unsure_ppm[cell] = _FULL_PPM
        self._unpaid_ms = 0

    def assess(self, estimator: "Estimator | None") -> None:
        settings, readings, cells = self._settings, self._readings, self._cells
        sigma_ppm = self._unsure_ppm
        if estimator is not None and settings["by_charge"]:
            sigma_ppm = estimator.sigma_ppm
            most = _find_lacks(
                estimator.soc_ppm, estimator.capacity_mah, cells, self._rated_mah, self._lack_ppm
            )
            _revise_debts(self._lack_ppm, sigma_ppm, cells, most, settings["tolerance_ppm"], self._debt_ppm)
        high_100uv = 0xFFFF
        # Under a larger current, voltages differ by the cells' resistances more than by their charge.
        if abs(readings.current_ma) <= settings["quiet_ma"]:
            high_100uv = max(
                min(readings.cell_100uv) + settings["tolerance_100uv"], settings["near_full_100uv"]
            )
        floor_100uv = settings["floor_100uv"]
        _rank(readings.cell_100uv, sigma_ppm, self._debt_ppm, cells, floor_100uv, high_100uv, self.urgency)

    def pay(self, bleeding: bytearray, on_ms: int) -> None:
        """These cells have bled for this long."""
        ms_per_ppm = self._settings["bleed_ms_per_ppm"]
        self._unpaid_ms += on_ms
        _pay(self._debt_ppm, bleeding, self._cells, self._unpaid_ms // ms_per_ppm)
        self._unpaid_ms %= ms_per_ppm
