"""The LTC6812 and LTC6813: an LTC6804 with 15 or 18 channels, and a second group of configuration."""

from micropython import const

from bms.monitors.ltc import LtcMonitor
from bms.monitors.ltc_bus import ADAX, AXST, OTHER_PATTERN, WORDS_PER_CHIP, Ltc6804
from bms.monitors.pec import seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.board import Board, Clock, Pin, Spi
    from bms.shunts.base import Shunt
    from bms.state import Readings

_WRCFGB = const(0x024)
_RDCFGB = const(0x026)
_RDCVE = const(0x009)
_RDCVF = const(0x00B)
_GPIOS_FREE = const(0x0F)
# Of the group's first word: all but the levels of GPIO6 to GPIO9, and the mute flag.
_AS_WRITTEN = const(0x7FF0)
# Ten auxiliary inputs take 4.3 ms at worst, where the LTC6804's six take 2.6.
_LONGER_MS = const(2)
_AUXILIARY = (ADAX, AXST, AXST ^ OTHER_PATTERN)


class Ltc6813(Ltc6804):
    sum_mv_per_count, die_counts_per_k, die_zero_c = 3, 76, -276

    def __init__(
        self,
        spi: "Spi",
        cs: "Pin",
        clock: "Clock",
        chips: int,
        addresses: "list[int] | None" = None,
        flag_levels_100uv: "tuple[int, int]" = (28000, 42000),
        channels: int = 18,
    ) -> None:
        super().__init__(spi, cs, clock, chips, addresses, flag_levels_100uv, channels)
        for command in (_WRCFGB, _RDCFGB, _RDCVE, _RDCVF):
            self._frames[command] = frame = bytearray((0, command, 0, 0))
            seal(frame, 0, 2)
        group = bytearray((_GPIOS_FREE, 0, 0, 0, 0, 0, 0, 0))
        seal(group, 0, 6)
        self._config_b = bytes(group) * chips
        self._bleeding_config_b = bytearray(self._config_b)

    def _verify_config(self) -> int:
        failed = super()._verify_config() | self._read(_RDCFGB, 1)
        for chip in range(self.chips):
            if self.words[chip * WORDS_PER_CHIP] & _AS_WRITTEN:
                failed |= 1 << chip
        return failed

    def set_discharge(self, chip: int, channels: int) -> None:
        super().set_discharge(chip, channels)
        config, at = self._bleeding_config_b, 8 * (self.chips - 1 - chip)
        config[at], config[at + 1] = channels >> 8 & 0xF0 | _GPIOS_FREE, channels >> 16
        seal(config, at, at + 6)

    def write_config(self, bleeding: bool) -> None:
        super().write_config(bleeding)
        self._open(_WRCFGB)
        self._spi.write(self._bleeding_config_b if bleeding else self._config_b)
        self._cs(1)

    def run(self, command: int, awake: bool = False) -> None:
        super().run(command, awake)
        if command in _AUXILIARY:
            self._clock.sleep_ms(_LONGER_MS)


def build(config: "dict[str, Any]", board: "Board", readings: "Readings", shunt: "Shunt") -> LtcMonitor:
    return LtcMonitor(config, board, readings, shunt, Ltc6813)
