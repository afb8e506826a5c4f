"""The whole pack's figures, from any estimator's cells. docs/pack-figures.md defines them."""

from array import array

from micropython import const

from bms.arithmetic import follow, interpolate, scaled
from bms.estimation.current_limit import CurrentLimit
from bms.estimation.display import Display
from bms.gauge.base import FULL_PPM, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.gauge.base import Estimator, Sample

NOT_APPLICABLE = -1

# What `_survey` finds. Charge is in ppm of the rated capacity, and capacity in 1024ths of it.
_EMPTIEST = const(0)
_LEFT = const(1)
_FULLEST = const(2)
_ROOM = const(3)
_ALL_LEFT = const(4)
_ALL_CAPACITY = const(5)
_NAMED_LEFT = const(6)

# Another cell becomes the weakest only when it has this much less, so that the name does not flicker.
_CLEARLY_WEAKER_PPM = const(1_000)
_USUAL_CURRENT_MS = const(120_000)
_FINISHED_AFTER_MS = const(3_000)
_NEARLY_FULL_PPM = const(950_000)
_MS_PER_HOUR = const(3_600_000)


def _survey(estimator: "Estimator", rated_mah: int, named: int, result: "array[int]") -> None:
    socs, capacities = estimator.soc_ppm, estimator.capacity_mah
    down = 0
    while rated_mah >> down >> 19:
        down += 1
    result[_LEFT] = 4_000_000
    result[_ROOM] = 4_000_000
    result[_ALL_LEFT] = 0
    result[_ALL_CAPACITY] = 0
    for cell in range(estimator.cells):
        capacity = 2047
        if capacities[cell] >> 1 < rated_mah:
            capacity = (capacities[cell] >> down << 10) // (rated_mah >> down)
        soc = socs[cell]
        soc = 0 if soc < 0 else FULL_PPM if soc > FULL_PPM else soc
        # In two parts, since a product could outgrow a small integer.
        left = (soc >> 10) * capacity + ((soc & 1023) * capacity >> 10)
        room = (FULL_PPM - soc >> 10) * capacity + ((FULL_PPM - soc & 1023) * capacity >> 10)
        if left < result[_LEFT]:
            result[_LEFT] = left
            result[_EMPTIEST] = cell
        if room < result[_ROOM]:
            result[_ROOM] = room
            result[_FULLEST] = cell
        if cell == named:
            result[_NAMED_LEFT] = left
        result[_ALL_LEFT] += left
        result[_ALL_CAPACITY] += capacity


class PackFigures:
    """`start` and `update` follow the estimator's. `update` allocates nothing."""

    def __init__(self, model: "dict[str, Any]", cells: int) -> None:
        self.soc_ppm = 0
        self.sigma_ppm = 0
        self.display_ppm = 0
        self.weakest_cell = 0
        self.energy_mwh = 0
        self.time_to_empty_s = NOT_APPLICABLE
        self.time_to_full_s = NOT_APPLICABLE
        self.charge_limit_ma = 0
        self.discharge_limit_ma = 0
        self._rated_mah = model["capacity_mah"]
        self._rest_ma, self._taper_ma = model["rest_ma"], model["taper_ma"]
        self._finished_100uv, self._absorbed_100uv = model["finished_100uv"], model["absorbed_100uv"]
        self._ocv_integral_uv = array("i", model["ocv_integral_uv"])
        self._charging = CurrentLimit(model, "charge", 1)
        self._discharging = CurrentLimit(model, "discharge", -1)
        self._cells = cells
        self._found = zeros(_NAMED_LEFT + 1)
        self._display = Display(0)
        # In 16ths of a mA.
        self._usual_current = 0
        self._usual_over_ms = 0
        self._finishing_ms = 0

    def start(self, sample: "Sample", estimator: "Estimator") -> None:
        self._usual_current = (sample.current_ma - estimator.offset_ua // 1000) << 4
        self._usual_over_ms = self._finishing_ms = 0
        self._take_cells(sample, estimator)
        self._display.restart(self.soc_ppm)
        self.display_ppm = self._display.shown_ppm

    def update(
        self, sample: "Sample", estimator: "Estimator", cut_off: bool = False, finished: bool = False
    ) -> None:
        """`cut_off`: protection holds the pack off for undervoltage. `finished`: a full charge has ended."""
        dt_ms, display = sample.dt_ms, self._display
        mean_ma = 0 if sample.gap else sample.mean_current_ma - estimator.offset_ua // 1000
        # A plain mean until there is enough of a past for a running one.
        self._usual_current = follow(self._usual_current, mean_ma << 4, dt_ms, self._usual_over_ms + 1000)
        self._usual_over_ms = min(self._usual_over_ms + min(dt_ms, _MS_PER_HOUR), _USUAL_CURRENT_MS)
        usable_mah = self._take_cells(sample, estimator)
        flow = 1 if mean_ma > self._rest_ma else -1 if mean_ma < -self._rest_ma else 0

        finishing = flow >= 0 and self._has_tapered(mean_ma, max(sample.cell_100uv))
        self._finishing_ms = (
            min(self._finishing_ms + min(dt_ms, 1000), _FINISHED_AFTER_MS) if finishing else 0
        )
        if cut_off:
            self.discharge_limit_ma = 0
        if cut_off and flow <= 0:
            display.reach_empty(self.soc_ppm, dt_ms)
        elif finished or self._finishing_ms == _FINISHED_AFTER_MS:
            display.reach_full(self.soc_ppm, dt_ms)
        else:
            rate_ppm_per_h = scaled(
                min(max(mean_ma, -100 * usable_mah), 100 * usable_mah), FULL_PPM, usable_mah
            )
            display.update(
                self.soc_ppm, scaled(rate_ppm_per_h, min(dt_ms, _MS_PER_HOUR), _MS_PER_HOUR), flow, dt_ms
            )
        self.display_ppm = display.shown_ppm

    def _has_tapered(self, mean_ma: int, highest_100uv: int) -> bool:
        if highest_100uv >= self._finished_100uv:
            return mean_ma <= self._taper_ma
        # A cold or worn cell reaches this lower voltage early, so the current and the SOC must agree.
        return (
            highest_100uv >= self._absorbed_100uv
            and 2 * mean_ma <= self._taper_ma
            and self.soc_ppm + 2 * self.sigma_ppm >= _NEARLY_FULL_PPM
        )

    def _take_cells(self, sample: "Sample", estimator: "Estimator") -> int:
        """Returns the pack's usable capacity in mAh, which is never zero."""
        found, rated_mah = self._found, self._rated_mah
        _survey(estimator, rated_mah, self.weakest_cell, found)
        emptiest, left = found[_EMPTIEST], found[_LEFT]
        fullest, room = found[_FULLEST], found[_ROOM]
        if left < found[_NAMED_LEFT] - _CLEARLY_WEAKER_PPM:
            self.weakest_cell = emptiest
        usable = max(left + room, 1)
        self.soc_ppm = scaled(left, FULL_PPM, usable)
        # The cells' errors are alike, so sigmas add. Each cell counts more as the pack nears its end.
        sigma_ppm = estimator.sigma_ppm[emptiest]
        self.sigma_ppm = sigma_ppm + scaled(estimator.sigma_ppm[fullest] - sigma_ppm, left, usable)
        self.energy_mwh = self._energy_mwh()

        left_mah, room_mah = scaled(left, rated_mah, FULL_PPM), scaled(room, rated_mah, FULL_PPM)
        usual_ma = self._usual_current >> 4
        self.time_to_empty_s = (
            scaled(left_mah, 3600, -usual_ma) if usual_ma < -self._rest_ma else NOT_APPLICABLE
        )
        self.time_to_full_s = scaled(room_mah, 3600, usual_ma) if usual_ma > self._rest_ma else NOT_APPLICABLE
        self.charge_limit_ma = self._charging.update(sample, estimator, estimator.soc_ppm[fullest])
        self.discharge_limit_ma = self._discharging.update(sample, estimator, estimator.soc_ppm[emptiest])
        return max(left_mah + room_mah, 1)

    def _energy_mwh(self) -> int:
        """The mean cell's OCV, integrated over the charge that the weakest cell lets it give."""
        found, integral = self._found, self._ocv_integral_uv
        capacity, columns = max(found[_ALL_CAPACITY], 1), len(integral)
        now_ppm = scaled(found[_ALL_LEFT], 1024, capacity)
        then_ppm = scaled(found[_ALL_LEFT] - self._cells * found[_LEFT], 1024, capacity)
        now_uv = interpolate(integral, 0, columns, scaled(now_ppm, 1024 * (columns - 1), FULL_PPM))
        then_uv = interpolate(integral, 0, columns, scaled(then_ppm, 1024 * (columns - 1), FULL_PPM))
        return scaled(now_uv - then_uv, scaled(capacity, self._rated_mah, 1024), 1_000_000)
