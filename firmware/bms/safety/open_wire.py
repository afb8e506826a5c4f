"""The datasheet's open-wire test: pull every input up, then down, and see which of them follow."""

from array import array

import micropython
from micropython import const

from bms.drivers.ltc6804 import ADOW_DOWN, ADOW_UP, CELLS, WORDS_PER_CHIP
from bms.native import ptr8, ptr16
from bms.sensors import take_cells

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.sensors import Sensors

ALL_GOOD = const(-1)
NO_VERDICT = const(-2)

_CONVERSIONS_PER_PERIOD = const(8)
_OPEN_100UV = const(4000)
_LOAD_STEP_100UV = const(1000)
_ZERO_100UV = const(500)


@micropython.viper
def _find_open(up_100uv: object, down_100uv: object, inputs: object, cells: int, wires: object) -> int:
    """Mark each open wire, and return the lowest. Wire n is below cell n, counting both from 0."""
    up = ptr16(up_100uv)
    down = ptr16(down_100uv)
    input_of = ptr8(inputs)
    is_open = ptr8(wires)
    words_per_chip = int(WORDS_PER_CHIP)
    lowest = ALL_GOOD
    for wire in range(cells, -1, -1):
        found = 0
        if (
            wire == 0
            or wire == cells
            or input_of[wire] // words_per_chip != input_of[wire - 1] // words_per_chip
        ):
            if (wire < cells and up[wire] < _ZERO_100UV) or (wire > 0 and down[wire - 1] < _ZERO_100UV):
                found = 1
        # A load that changes between the two readings moves the cell below the same way. A wire does not.
        elif down[wire] - up[wire] > _OPEN_100UV and down[wire - 1] - up[wire - 1] < _LOAD_STEP_100UV:
            found = 1
        is_open[wire] = found
        if found:
            lowest = wire
    return lowest


class OpenWireTest:
    """A large input filter needs many `conversions` each way. They are spread over several periods."""

    def __init__(self, sensors: "Sensors", conversions: int) -> None:
        self._cells = cells = len(sensors.cell_inputs)
        self.periods = (2 * conversions - 1) // _CONVERSIONS_PER_PERIOD + 1
        # As of the last verdict.
        self.open_wires = bytearray(cells + 1)
        # Conversions made so far; zero between tests.
        self.progress = 0
        self._monitor = sensors.monitor
        self._inputs = sensors.cell_inputs
        self._conversions = conversions
        self._up_100uv = array("H", [0] * cells)
        self._down_100uv = array("H", [0] * cells)

    def advance(self) -> int:
        """Do one period's share. Returns the lowest open wire, ALL_GOOD, or NO_VERDICT."""
        monitor = self._monitor
        for _ in range(_CONVERSIONS_PER_PERIOD):
            pulling_up = self.progress < self._conversions
            command = ADOW_UP if pulling_up else ADOW_DOWN
            self.progress += 1
            if self.progress % self._conversions:
                monitor.run(command)
                continue
            if monitor.convert(CELLS, command):
                self.progress = 0
                return NO_VERDICT
            results = self._up_100uv if pulling_up else self._down_100uv
            take_cells(monitor.words, self._inputs, self._cells, 0, results)
            if not pulling_up:
                self.progress = 0
                return _find_open(self._up_100uv, results, self._inputs, self._cells, self.open_wires)
        return NO_VERDICT
