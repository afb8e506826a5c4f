"""INA228 (I2C) and INA229 (SPI): current, bus voltage, and charge from the chip's own accumulator.

shunt = Ina228(I2cRegisters(i2c, 0x40), time, ma_per_count=[5, 8], fine_range=False)  # 500 uOhm
if shunt.read(dt_ms=100):
    print(shunt.current_ma, shunt.charge_uas)
"""

from micropython import const

from bms.shunts.base import LONGEST_OUTAGE_MS, TEXAS_INSTRUMENTS, I2cRegisters, Registers, Shunt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.board import Board, Clock

_CONFIG = const(0x00)
_ADC_CONFIG = const(0x01)
_SHUNT_CAL = const(0x02)
_VSHUNT = const(0x04)
_VBUS = const(0x05)
_CHARGE = const(0x0A)
_DIAG_ALRT = const(0x0B)
_MANUFACTURER = const(0x3E)
_DEVICE = const(0x3F)

_ADCRANGE = const(0x0010)
# Continuous, shunt for 2074 us and bus for 280 us, not averaged: as long as a cell monitor's conversion.
_CONVERTING = const(0xB780)
_FIRST_RESULT_MS = const(4)
# With this, a count of CHARGE is a count of VSHUNT for a second, in either range.
_ONE_TO_ONE = const(4096)
# SLOWALERT, which changes nothing without averaging. It is set so that its absence shows a reset.
_CONFIGURED = const(0x2000)
_CONVERTED = const(0x0002)
_TRIM_SOUND = const(0x0001)
_HEALTHY = const(_CONFIGURED | _CONVERTED | _TRIM_SOUND)
# The other settings too, which must be zero: a dead SPI bus reads all ones.
_CHECKED = const(0xF003)
_FULL_SCALE = const(1 << 19)
# CHARGE has 40 bits. Its lowest 29 hold any one step's difference, and stay a small integer.
_CHARGE_MASK = const((1 << 29) - 1)
_CHARGE_HALF = const(1 << 28)
_MOST_COUNTS_PER_MS = const(550)
_JITTER_MS = const(200)


class Ina228(Shunt):
    accumulates = True

    def __init__(
        self, registers: Registers, clock: "Clock", ma_per_count: "list[int]", fine_range: bool
    ) -> None:
        super().__init__(registers, ma_per_count)
        self._clock = clock
        self._config = _ADCRANGE if fine_range else 0
        self._read_into = registers.read_into
        self._vshunt, self._vbus, self._flags = bytearray(3), bytearray(3), bytearray(2)
        self._accumulator = bytearray(5)
        self._charge = 0
        self._count = 0

    def _measure(self, uncounted_ms: int) -> bool:
        before = self._charge
        if self._configured and self._fetch():
            moved = ((self._charge - before + _CHARGE_HALF) & _CHARGE_MASK) - _CHARGE_HALF
            # The bus has no checksum, so a step that no current could make is a damaged read.
            possible = abs(moved) <= _MOST_COUNTS_PER_MS * (uncounted_ms + _JITTER_MS)
            if possible and self._outage_ms <= LONGEST_OUTAGE_MS:
                self._count_charge(moved, 1000)
                return True
        elif not (self._configure() and self._fetch()):
            return False
        self._count_charge(self._count, uncounted_ms)
        return True

    def _configure(self) -> bool:
        registers = self._registers
        if registers.read(_MANUFACTURER) != TEXAS_INSTRUMENTS or registers.read(_DEVICE) >> 5 != 0x228 >> 1:
            return False
        registers.write(_DIAG_ALRT, _CONFIGURED | registers.read(_DIAG_ALRT) & _TRIM_SOUND)
        registers.write(_CONFIG, self._config)
        registers.write(_SHUNT_CAL, _ONE_TO_ONE)
        registers.write(_ADC_CONFIG, _CONVERTING)
        self._clock.sleep_ms(_FIRST_RESULT_MS)
        if self._configured:
            self.restores += 1
        self._configured = (
            registers.read(_CONFIG) == self._config
            and registers.read(_SHUNT_CAL) == _ONE_TO_ONE
            and registers.read(_ADC_CONFIG) == _CONVERTING
        )
        return self._configured

    def _fetch(self) -> bool:
        read = self._read_into
        shunt, bus, charge = self._vshunt, self._vbus, self._accumulator
        read(_VSHUNT, shunt)
        read(_VBUS, bus)
        read(_CHARGE, charge)
        # After a brown-out the chip carries on, plausibly, with its defaults. Asked last, this covers all.
        read(_DIAG_ALRT, self._flags)
        if (self._flags[0] << 8 | self._flags[1]) & _CHECKED != _HEALTHY:
            return False
        self._count = ((shunt[0] << 12 | shunt[1] << 4 | shunt[2] >> 4) ^ _FULL_SCALE) - _FULL_SCALE
        self._set_current(self._count, _FULL_SCALE)
        self.bus_mv = (
            ((bus[0] << 12 | bus[1] << 4 | bus[2] >> 4) ^ _FULL_SCALE) - _FULL_SCALE
        ) * 25 + 64 >> 7
        self._charge = (charge[1] & 0x1F) << 24 | charge[2] << 16 | charge[3] << 8 | charge[4]
        return True


def build(config: "dict[str, Any]", board: "Board") -> Shunt:
    own = config["shunt"]
    registers: Registers = I2cRegisters(board.i2c, own["address"])
    if own["chip"] == "ina229":
        from bms.shunts.spi_registers import SpiRegisters

        registers = SpiRegisters(board.spi, board.output_pin(own["cs"], 1), config["spi"]["clock_hz"])
    return Ina228(registers, board.clock, own["ma_per_count"], own["fine_range"])
