"""The current that the pack can take or give for the next 10 s before a cell reaches its voltage limit.

Changing from the present current to I moves a cell's measured voltage, within that time, by

    ohmic * (I - present current) + slow * (I - recent current)

where `slow` is what the RC branches and the OCV add. It grows with the cell's ohmic resistance.
"""

from array import array

from micropython import const

from bms.arithmetic import follow, interpolate, scaled
from bms.gauge.base import FULL_PPM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.gauge.base import Estimator, Sample

    # Resistances in 16 bits, and their unit in micro-ohms.
    Table = tuple[array[int], int]

_RECENT_MS = const(15_000)
# The rest is a margin for the model's error, and keeps a load that obeys clear of the trip.
_PERCENT_USED = const(90)


def _headroom_ma(
    sample: "Sample", cell_uohm: "array[int]", least_uohm: int, limit_100uv: int, sign: int
) -> int:
    """The least step in current, in the direction `sign`, that takes some cell to the limit at once."""
    least_5ma, voltages = 20_000_000, sample.cell_100uv
    for cell in range(len(voltages)):
        uohm = cell_uohm[cell]
        step_5ma = (
            (limit_100uv - voltages[cell]) * sign * 20_000 // (uohm if uohm > least_uohm else least_uohm)
        )
        if step_5ma < least_5ma:
            least_5ma = step_5ma
    return least_5ma * 5 if least_5ma > -20_000_000 else -100_000_000


def _packed(uohm: "list[int]") -> "Table":
    unit_uohm = (max(uohm) >> 16) + 1
    return array("H", [max(each // unit_uohm, 1) for each in uohm]), unit_uohm


class CurrentLimit:
    """For one direction: `sign` is 1 for charging and -1 for discharging."""

    def __init__(self, model: "dict[str, Any]", direction: str, sign: int) -> None:
        own = model[direction]
        self._sign = sign
        self._limit_100uv, self._rated_ma = own["limit_100uv"], own["rated_ma"]
        self._coldest_cdegc, self._hottest_cdegc = own["allowed_cdegc"]
        if isinstance(model["ohmic_uohm"], list):  # in place, so that both directions share it
            model["ohmic_uohm"] = _packed(model["ohmic_uohm"])
        self._ohmic, self._slow = model["ohmic_uohm"], _packed(own["slow_uohm"])
        self._first_cdegc, self._step_cdegc, self._rows = model["temperature_rows"]
        self._columns = len(self._ohmic[0]) // self._rows
        self._recent_ma = 0

    def update(self, sample: "Sample", estimator: "Estimator", soc_ppm: int) -> int:
        """The limit in mA. `soc_ppm` is that of the cell nearest to this direction's end."""
        sign, coldest_cdegc = self._sign, min(sample.temperature_cdegc)
        mean_ma = 0 if sample.gap else sign * sample.mean_current_ma
        self._recent_ma = follow(self._recent_ma, mean_ma, sample.dt_ms, _RECENT_MS)
        if coldest_cdegc < self._coldest_cdegc or max(sample.temperature_cdegc) > self._hottest_cdegc:
            return 0
        ohmic_uohm = self._look_up(self._ohmic, soc_ppm, coldest_cdegc)
        slow_uohm = self._look_up(self._slow, soc_ppm, coldest_cdegc)
        at_once_ma = sign * sample.current_ma + _headroom_ma(
            sample, estimator.resistance_uohm, ohmic_uohm, self._limit_100uv, sign
        )
        limit_ma = self._recent_ma + scaled(at_once_ma - self._recent_ma, ohmic_uohm, ohmic_uohm + slow_uohm)
        return min(max(scaled(limit_ma, _PERCENT_USED, 100), 0), self._rated_ma)

    def _look_up(self, table: "Table", soc_ppm: int, cdegc: int) -> int:
        columns, step_cdegc = self._columns, self._step_cdegc
        above_cdegc = min(max(cdegc - self._first_cdegc, 0), (self._rows - 1) * step_cdegc - 1)
        start = above_cdegc // step_cdegc * columns
        along_1024ths = scaled(soc_ppm, 1024 * (columns - 1), FULL_PPM)
        colder = interpolate(table[0], start, columns, along_1024ths) * table[1]
        warmer = interpolate(table[0], start + columns, columns, along_1024ths) * table[1]
        return colder + scaled(warmer - colder, above_cdegc % step_cdegc, step_cdegc)
