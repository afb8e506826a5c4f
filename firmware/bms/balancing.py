"""Bleeds the cells that would be full before the others, between one sample and the next."""

from array import array

import micropython
from micropython import const

from bms.drivers.ltc6804 import WORDS_PER_CHIP
from bms.estimation.base import zeros
from bms.native import ptr8, ptr16, ptr32
from bms.surplus import Surplus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.drivers.ports import Clock
    from bms.estimation.base import Estimator
    from bms.safety.protection import Protection
    from bms.sensors import Sensors

_MOST_UNTAKEN_UC = const(1 << 29)
_LONGEST_MS = const(200_000)


@micropython.viper
def _choose(urgency: object, inputs: object, first: int, cells: int, most: int, bleeding: object) -> int:
    """Choose the most urgent of the chip that begins at cell `first`. Returns their channels' bits."""
    urgencies = ptr32(urgency)
    input_of = ptr8(inputs)
    chosen = ptr8(bleeding)
    words_per_chip = int(WORDS_PER_CHIP)
    channels = 0
    for cell in range(first, first + cells):
        chosen[cell] = 0
        if urgencies[cell] > 0:
            rank = 0
            for other in range(first, first + cells):
                if urgencies[other] > urgencies[cell] or (
                    urgencies[other] == urgencies[cell] and other < cell
                ):
                    rank += 1
            if rank < most:
                chosen[cell] = 1
                channels |= 1 << input_of[cell] % words_per_chip
    return channels


@micropython.viper
def _count(bleeding: object, cell_100uv: object, cells: int, mohm: int, on_ms: int, bled_uc: object) -> int:
    chosen = ptr8(bleeding)
    voltages = ptr16(cell_100uv)
    bled = ptr32(bled_uc)
    for cell in range(cells):
        if chosen[cell] and bled[cell] < _MOST_UNTAKEN_UC:
            bled[cell] += (voltages[cell] * 100 + (mohm >> 1)) // mohm * on_ms
    return cells


@micropython.viper
def _take_means(bled_uc: object, cells: int, dt_ms: int, bleed_ma: object) -> int:
    bled = ptr32(bled_uc)
    means = ptr32(bleed_ma)
    for cell in range(cells):
        means[cell] = bled[cell] // dt_ms
        bled[cell] -= means[cell] * dt_ms
    return cells


class Balancer:
    """Each period: `pause`, sample, protect, `resume`. Each estimate: `take_bleed` before, `plan` after."""

    def __init__(
        self, config: "dict[str, Any]", sensors: "Sensors", clock: "Clock", protection: "Protection"
    ) -> None:
        settings = config["balancing"]
        self._cells = cells = len(sensors.cell_inputs)
        self.bleeding = bytearray(cells)
        self._monitor = monitor = sensors.monitor
        self._readings = sensors.readings
        self._inputs = inputs = sensors.cell_inputs
        self._clock = clock
        self._protection = protection
        self._surplus = Surplus(config, sensors.readings)
        self._most_per_chip = settings["most_per_chip"]
        self._cell_max_cdegc, self._die_max_c = settings["cell_max_cdegc"], settings["die_max_c"]
        self._settle_ms, self._bleed_mohm = config["monitor"]["settle_ms"], config["monitor"]["bleed_mohm"]
        chip_of_cell = [word // WORDS_PER_CHIP for word in inputs]
        self._cells_of_chip = bytearray([chip_of_cell.count(chip) for chip in range(monitor.chips)])
        self._channels = array("H", [0] * monitor.chips)
        self._any_chosen = self._on = False
        self._on_since_ms = self._on_ms = 0
        self._bled_uc = zeros(cells)

    def pause(self) -> None:
        """A bleeder's current in the sense leads lowers its cell's reading, and raises its neighbours'."""
        if self._on:
            self._switch_off()
            self._clock.sleep_ms(self._settle_ms)

    def resume(self) -> None:
        """This also restarts the monitors' discharge timers, which end the bleeding if nothing else does."""
        protection = self._protection
        # A bleeder would undo the open-wire test's pull on a floating input.
        if self._any_chosen and protection.may_bleed and not protection.self_tests.wires.progress:
            self._on = True
            self._monitor.write_config(True)
            self._on_since_ms = self._clock.ticks_ms()

    def stop(self) -> None:
        """Until the next `plan`."""
        if self._on:
            self._switch_off()
        if self._any_chosen:
            self._count_bleed()
            self._choose_cells(0)

    def take_bleed(self, bleed_ma: "array[int]", dt_ms: int) -> None:
        """Give each cell's mean bleed current since the call before. Rounding is carried forward."""
        self._count_bleed()
        _take_means(self._bled_uc, self._cells, max(dt_ms, 1), bleed_ma)

    def plan(self, estimator: "Estimator | None") -> None:
        """Choose the cells that bleed until the next call."""
        if not self._most_per_chip:
            return
        was_on, protection = self._on, self._protection
        if was_on:
            self._switch_off()
        self._count_bleed()
        allowed = protection.may_bleed and protection.limits.hottest_cdegc <= self._cell_max_cdegc
        if allowed:
            self._surplus.assess(estimator)
        self._choose_cells(self._most_per_chip if allowed else 0)
        if was_on:
            self.resume()

    def _choose_cells(self, most_per_chip: int) -> None:
        die_c = self._protection.self_tests.chips.die_c
        first = any_channels = 0
        for chip in range(self._monitor.chips):
            cells, most = self._cells_of_chip[chip], most_per_chip if die_c[chip] <= self._die_max_c else 0
            channels = _choose(self._surplus.urgency, self._inputs, first, cells, most, self.bleeding)
            if channels != self._channels[chip]:
                self._channels[chip] = channels
                self._monitor.set_discharge(chip, channels)
            any_channels |= channels
            first += cells
        self._any_chosen = any_channels != 0

    def _switch_off(self) -> None:
        self._monitor.write_config(False)
        self._on = False
        self._on_ms += self._clock.ticks_diff(self._clock.ticks_ms(), self._on_since_ms)

    def _count_bleed(self) -> None:
        if self._on_ms:
            on_ms, self._on_ms = min(self._on_ms, _LONGEST_MS), 0
            cell_100uv = self._readings.cell_100uv
            _count(self.bleeding, cell_100uv, self._cells, self._bleed_mohm, on_ms, self._bled_uc)
            self._surplus.pay(self.bleeding, on_ms)
