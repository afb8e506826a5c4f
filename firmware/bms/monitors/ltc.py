"""The LTC6804 family of cell monitors, behind the `Monitor` interface."""

from array import array

from micropython import const

from bms.link.wire import listed
from bms.monitors import thermistor
from bms.monitors.base import Monitor
from bms.monitors.ltc_bus import ADAX, ADCV, AUX, VREF2_WORD, WORDS_PER_CHIP, Ltc6804, take_cells
from bms.monitors.ltc_open_wire import OpenWireTest
from bms.monitors.ltc_tests import ChipTests

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from bms.board import Board
    from bms.shunts.base import Shunt
    from bms.state import Readings

_LONGEST_QUICK_MS = const(150)
_FULL_READING_MS = const(950)
# About 0.05 C at room temperature, and 0.15 C at either limit.
_STEADY_100UV = const(15)


class LtcMonitor(Monitor):
    def __init__(
        self,
        config: "dict[str, Any]",
        board: "Board",
        readings: "Readings",
        shunt: "Shunt",
        kind: "type[Ltc6804]" = Ltc6804,
    ) -> None:
        own, limits = config["monitor"], config["limits"]
        chips = [word // WORDS_PER_CHIP for word in own["inputs"]]
        super().__init__(readings, shunt, [chips.index(chip) for chip in range(own["chips"])] + [len(chips)])
        cs, levels_100uv = (
            board.output_pin(own["cs"], 1),
            (limits["undervoltage"][0], limits["overvoltage"][0]),
        )
        self._bus = bus = kind(
            board.spi, cs, board.clock, own["chips"], own["addresses"], levels_100uv, own["channels"]
        )
        # Where each cell, and each thermistor, is among the bus's words.
        self._inputs, self._probe_inputs = (
            bytearray(own["inputs"]),
            bytearray(config["thermistors"]["inputs"]),
        )
        self._ratios = array("H", config["thermistors"]["ratios"])
        # The thermistors' words at their last full reading, and the groups that hold them.
        self._probe_words = array("H", [0] * len(self._probe_inputs))
        self._probe_bank = 0, AUX[1], max([word % WORDS_PER_CHIP + 1 for word in self._probe_inputs] + [0])
        self._unusable = self._glanced_ms = 0
        self._quick = self._passed_over = False
        self.wires = OpenWireTest(bus, self._inputs, self.first_cells, own["open_wire_conversions"])
        self._chip_tests = ChipTests(bus, self, config["protection"]["mismatch_mv"])
        self.tests = self._chip_tests.tests

    def prepare(self, again: bool) -> None:
        """If the chips still hold the last period's results, then new ones show that they are new.

        Otherwise the configuration is checked and the results are cleared. A self-test each second
        disturbs the bus, and so brings that about.
        """
        bus, checked = self._bus, again and not self._quick
        # Under ripple every period must take the same time, or the dither would not cancel it.
        steady = self.readings.dt_ms < _LONGEST_QUICK_MS and not self.readings.rippling
        self._quick = steady and not (again or bus.disturbed)
        if not self._quick:
            if not checked:
                self._unusable = bus.check_config()
            bus.clear(bus.cells)

    def convert(self) -> None:
        self._bus.run(ADCV)

    def read_cells(self) -> bool:
        bus, readings = self._bus, self.readings
        failed = bus.fetch(bus.cells) | self._unusable | bus.unchanged() * self._quick
        readings.total_100uv = take_cells(
            bus.words, self._inputs, len(self._inputs), failed, readings.cell_100uv
        )
        readings.stale_cell_chips, readings.cells_ok = failed, not failed
        return failed != self._unusable

    def read_probes(self) -> None:
        bus, readings = self._bus, self.readings
        self._glanced_ms += readings.dt_ms + readings.skipped_ms
        readings.probes_late, self._passed_over = self._passed_over, False
        if not (self._glanced_ms < _FULL_READING_MS and self._probes_are_steady()):
            self._convert_probes()
        bus.disturbed = not readings.cells_ok or bus.not_cleared > 0 or bus.retried()

    def _convert_probes(self) -> None:
        readings, words, inputs = self.readings, self._bus.words, self._probe_inputs
        self._glanced_ms = 0
        failed = self._bus.convert(AUX, ADAX) | self._unusable if inputs else 0
        stale = 0
        open_probe = shorted_probe = -1
        for probe in range(len(inputs) - 1, -1, -1):
            word = inputs[probe]
            chip = word // WORDS_PER_CHIP
            if failed >> chip & 1:
                stale |= 1 << chip
                continue
            self._probe_words[probe] = words[word]
            reference_100uv = words[chip * WORDS_PER_CHIP + VREF2_WORD]
            cdegc = thermistor.temperature_cdegc(words[word], reference_100uv, self._ratios)
            if cdegc == thermistor.OPEN:
                open_probe = probe
            elif cdegc == thermistor.SHORTED:
                shorted_probe = probe
            else:
                readings.probe_cdegc[probe] = cdegc
        readings.stale_probe_chips = stale
        readings.open_probe = open_probe
        readings.shorted_probe = shorted_probe
        readings.probes_ok = not stale and open_probe < 0 and shorted_probe < 0

    def _probes_are_steady(self) -> bool:
        """Between full readings, every other period has one unproved conversion. A change gets a full one."""
        bus, inputs = self._bus, self._probe_inputs
        if not (inputs and self.readings.cells_ok and self.readings.probes_ok):
            return False
        self._passed_over = self._quick and not self.readings.probes_late
        if self._passed_over:
            return True
        bus.run(ADAX, True)
        if bus.read_bank(self._probe_bank):
            return False
        for probe in range(len(inputs)):
            if abs(bus.words[inputs[probe]] - self._probe_words[probe]) > _STEADY_100UV:
                return False
        return True

    def choose_bleeders(self, bleeding: bytearray) -> None:
        for chip in range(self._bus.chips):
            channels = 0
            for cell in range(self.first_cells[chip], self.first_cells[chip + 1]):
                channels |= bleeding[cell] << self._inputs[cell] % WORDS_PER_CHIP
            self._bus.set_discharge(chip, channels)

    def bleed(self, on: bool) -> None:
        self._bus.write_config(on)

    def sleep(self) -> None:
        self._bus.power_down()

    def errors(self) -> "tuple[int, int]":
        return self._bus.bad_frames, self._bus.restores

    def diagnose(self) -> "Iterable[str]":
        bus = self._bus
        for chip in range(bus.chips):
            silent, first = bus.convert(bus.cells, ADCV) >> chip & 1, chip * WORDS_PER_CHIP
            yield "chip chip=%d channels=%s gpios=%s inputs_100uv=%s" % (
                chip + 1,
                listed(word - first + 1 for word in self._inputs if word // WORDS_PER_CHIP == chip),
                listed(word - first + 1 for word in self._probe_inputs if word // WORDS_PER_CHIP == chip),
                "" if silent else listed(bus.words[first : first + bus.cells[2]]),
            )
        yield "monitors bad_frames=%d stack_mv=%s" % (bus.bad_frames, listed(self._chip_tests.stack_mv))


build = LtcMonitor
