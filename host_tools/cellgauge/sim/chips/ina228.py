"""The INA228 and its SPI twin, the INA229: 20 bits, with charge and energy accumulators."""

from cellgauge.sim.chips.noise import Noise
from cellgauge.sim.chips.shunt_adc import AVERAGES, ShuntAdc, clipped

_CONFIG, _ADC_CONFIG, _SHUNT_CAL, _TEMPCO, _VSHUNT, _VBUS, _DIETEMP, _CURRENT = range(8)
_POWER, _ENERGY, _CHARGE, _DIAG, _SOVL, _SUVL, _BOVL, _BUVL, _TEMP_LIMIT, _POWER_LIMIT = range(8, 18)
_RESET, _RESET_ACCUMULATORS, _NARROW_RANGE = 0x8000, 0x4000, 0x0010
_LATCH, _CHARGE_OVERFLOW, _MATH_OVERFLOW, _ABOVE, _BELOW, _READY = 0x8000, 0x400, 0x200, 0x40, 0x20, 0x02
_CONVERSION_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
_BUS_ON, _SHUNT_ON, _TEMPERATURE_ON, _CONTINUOUS = 0x1000, 0x2000, 0x4000, 0x8000
_BUS_LSB_V = 195.3125e-6
_SLOW_CLOCK = 1.01
_FULL_SCALE = 1 << 19
_CHARGE_RANGE = 1 << 39


class Ina228(ShuntAdc):
    device_id = 0x2281

    def __init__(self, noise: Noise) -> None:
        self.clock_rate = 1 + noise.within(0.002)
        super().__init__(noise, offset_v=1e-6, gain_error=0.0005, noise_v=0.5e-6)

    def _defaults(self) -> dict[int, int]:
        self.charge_counts = self._energy_counts = 0.0
        return {
            **{_CONFIG: 0, _ADC_CONFIG: 0xFB68, _SHUNT_CAL: 0x1000, _TEMPCO: 0, _DIAG: 0x0001},
            **{_SOVL: 0x7FFF, _SUVL: 0x8000, _BOVL: 0x7FFF, _BUVL: 0},
            **{_TEMP_LIMIT: 0x7FFF, _POWER_LIMIT: 0xFFFF, 0x3E: 0x5449, 0x3F: self.device_id},
        }

    def _timing(self) -> tuple[int, bool]:
        config = self._registers[_ADC_CONFIG]
        parts = ((_BUS_ON, 9), (_SHUNT_ON, 6), (_TEMPERATURE_ON, 3))
        once_us = sum(_CONVERSION_US[config >> shift & 7] for enabled, shift in parts if config & enabled)
        return int(once_us * AVERAGES[config & 7] * _SLOW_CLOCK), bool(config & _CONTINUOUS)

    def _range_v(self) -> float:
        return 0.04096 if self._registers[_CONFIG] & _NARROW_RANGE else 0.16384

    def _shunt_counts(self, shunt_v: float) -> float:
        return shunt_v / self._range_v() * _FULL_SCALE if self._registers[_ADC_CONFIG] & _SHUNT_ON else 0

    def _current_counts(self, shunt_counts: float) -> float:
        calibration = self._registers[_SHUNT_CAL]
        return shunt_counts * 4096 / calibration if calibration else 0

    def _accumulate(self, shunt_v: float, elapsed_us: int) -> None:
        registers = self._registers
        shunt_counts = self._shunt_counts(shunt_v)
        current_counts = self._current_counts(shunt_counts)
        if abs(current_counts) > _FULL_SCALE:
            registers[_DIAG] |= _MATH_OVERFLOW
            current_counts = clipped(current_counts, 20)
        if not registers[_DIAG] & _LATCH:
            registers[_DIAG] &= ~(_ABOVE | _BELOW)
        limit_counts = min(shunt_counts / 16, 0x7FFF)
        if limit_counts > (registers[_SOVL] ^ 0x8000) - 0x8000:
            registers[_DIAG] |= _ABOVE
        if limit_counts < (registers[_SUVL] ^ 0x8000) - 0x8000:
            registers[_DIAG] |= _BELOW
        if self._continuous and not registers[_CONFIG] & _RESET_ACCUMULATORS:
            moved = current_counts * elapsed_us * 1e-6 * self.clock_rate
            self.charge_counts += moved
            self._energy_counts += abs(moved) * self._bus_v / 51.2
            if not -_CHARGE_RANGE <= self.charge_counts < _CHARGE_RANGE:
                self.charge_counts = (self.charge_counts + _CHARGE_RANGE) % (
                    2 * _CHARGE_RANGE
                ) - _CHARGE_RANGE
                registers[_DIAG] |= _CHARGE_OVERFLOW

    def _conversion_done(self) -> None:
        self._registers[_DIAG] |= _READY

    def _write_register(self, register: int, value: int) -> None:
        registers = self._registers
        if register == _CONFIG and value & _RESET:
            self._reset()
        elif register == _DIAG:
            registers[_DIAG] = value & 0xF000 | registers[_DIAG] & 0x0FFF
        elif register in registers and register <= _POWER_LIMIT:
            registers[register] = value & 0x7FFF if register == _SHUNT_CAL else value
            if register == _ADC_CONFIG:
                registers[_DIAG] &= ~(_READY | _MATH_OVERFLOW)
                self._restart_conversions()
            # That this bit clears itself is not documented, so here it holds the counters at zero.
            elif register == _CONFIG and value & _RESET_ACCUMULATORS:
                self.charge_counts = self._energy_counts = 0.0
                registers[_DIAG] &= ~(_MATH_OVERFLOW | _CHARGE_OVERFLOW)

    def _read_register(self, register: int) -> tuple[int, int]:
        registers = self._registers
        if register == _CHARGE:
            registers[_DIAG] &= ~_CHARGE_OVERFLOW
            return round(self.charge_counts), 5
        if register in registers:
            value = registers[register]
            if register == _DIAG:
                registers[_DIAG] &= ~(_READY | _ABOVE | _BELOW)
            return value, 2
        return self._read_result(register)

    def _read_result(self, register: int) -> tuple[int, int]:
        enabled = self._registers[_ADC_CONFIG]
        if register == _VBUS:
            return (max(0, clipped(self._bus_result_v / _BUS_LSB_V, 20)) << 4 if enabled & _BUS_ON else 0), 3
        shunt_counts = clipped(self._shunt_counts(self._shunt_result_v), 20)
        if register == _VSHUNT:
            return shunt_counts << 4, 3
        current_counts = clipped(int(self._current_counts(shunt_counts)), 20)
        if register == _CURRENT:
            return current_counts << 4, 3
        if register == _POWER:
            return round(abs(current_counts) * self._bus_result_v / 3.2), 3
        if register == _ENERGY:
            return round(self._energy_counts), 5
        measured = register == _DIETEMP and self._converted and enabled & _TEMPERATURE_ON
        return (25 * 128 if measured else 0), 2


class Ina229(Ina228):
    """A frame is the register's number times four, plus one to read, and then the value."""

    device_id = 0x2291
    _MODE, _FASTEST_HZ = 1, 10_000_000

    def select(self, now_us: int) -> None:
        self._received, self._reply = b"", b""
        self._understood = self.answers(now_us)

    def overhear(self, now_us: int) -> None:
        """SCK moved while CS was high, which means nothing to this part."""

    def exchange(self, data: bytes, mode: int, baud_hz: float, now_us: int) -> bytes:
        self._understood &= mode == self._MODE and baud_hz <= self._FASTEST_HZ
        start = len(self._received)
        self._received += data
        if not self._understood:
            return b"\xff" * len(data)
        if start == 0 and data and data[0] & 1:
            self.write(bytes([data[0] >> 2]), now_us)
            self._reply = b"\x00" + self.read(5, now_us)
        return self._reply[start : start + len(data)].ljust(len(data), b"\x00")

    def deselect(self, now_us: int) -> None:
        if self._understood and len(self._received) >= 3 and not self._received[0] & 1:
            self.write(bytes([self._received[0] >> 2]) + self._received[1:], now_us)
