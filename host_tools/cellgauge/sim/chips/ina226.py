"""The INA226: 16 bits on I2C, and no charge accumulator."""

from cellgauge.sim.chips.noise import Noise
from cellgauge.sim.chips.shunt_adc import AVERAGES, ShuntAdc, clipped

_CONFIG, _SHUNT, _BUS, _POWER, _CURRENT, _CALIBRATION, _MASK, _LIMIT = range(8)
_CONVERSION_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
_SLOW_CLOCK = 1.1
_READY, _OVERFLOW = 0x08, 0x04


class Ina226(ShuntAdc):
    def __init__(self, noise: Noise) -> None:
        super().__init__(noise, offset_v=2.5e-6, gain_error=0.001, noise_v=2.5e-6)

    def _defaults(self) -> dict[int, int]:
        return {_CONFIG: 0x4127, _CALIBRATION: 0, _MASK: 0, _LIMIT: 0, 0xFE: 0x5449, 0xFF: 0x2260}

    def _timing(self) -> tuple[int, bool]:
        config = self._registers[_CONFIG]
        shunt_us = _CONVERSION_US[config >> 3 & 7] if config & 1 else 0
        bus_us = _CONVERSION_US[config >> 6 & 7] if config & 2 else 0
        return int((shunt_us + bus_us) * AVERAGES[config >> 9 & 7] * _SLOW_CLOCK), bool(config & 4)

    def _range_v(self) -> float:
        return 0.08192

    def _shunt_counts(self) -> int:
        return clipped(self._shunt_result_v / 2.5e-6, 16) if self._registers[_CONFIG] & 1 else 0

    def _bus_counts(self) -> int:
        return max(0, clipped(self._bus_result_v / 1.25e-3, 16)) if self._registers[_CONFIG] & 2 else 0

    def _current_counts(self) -> int:
        return int(self._shunt_counts() * self._registers[_CALIBRATION] / 2048)

    def _conversion_done(self) -> None:
        overflow = _OVERFLOW if abs(self._current_counts()) > 0x7FFF else 0
        self._registers[_MASK] = self._registers[_MASK] & ~_OVERFLOW | _READY | overflow

    def _write_register(self, register: int, value: int) -> None:
        if register == _CONFIG and value & 0x8000:
            self._reset()
        elif register == _CONFIG:
            self._registers[_CONFIG] = value & 0x0FFF | 0x4000
            self._registers[_MASK] &= ~_READY
            self._restart_conversions()
        elif register in (_CALIBRATION, _MASK, _LIMIT):
            self._registers[register] = (
                value & {_CALIBRATION: 0x7FFF, _MASK: 0xFC03, _LIMIT: 0xFFFF}[register]
            )

    def _read_register(self, register: int) -> tuple[int, int]:
        if register == _SHUNT:
            return self._shunt_counts(), 2
        if register == _BUS:
            return self._bus_counts(), 2
        if register == _CURRENT:
            return clipped(self._current_counts(), 16), 2
        if register == _POWER:
            return min(abs(self._current_counts()) * self._bus_counts() // 20_000, 0xFFFF), 2
        value = self._registers.get(register, 0)
        if register == _MASK:
            self._registers[_MASK] &= ~_READY
        return value, 2
