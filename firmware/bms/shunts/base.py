"""What the shunt converters share: their registers, and counts turned into milliamperes."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.board import I2c

TEXAS_INSTRUMENTS = const(0x5449)
# Charge is made up for an outage of up to this long. After a longer one it is unknown.
LONGEST_OUTAGE_MS = const(2000)


class Registers:
    """Big-endian registers. Failures raise OSError."""

    # Whether they may be used only inside `with`.
    claims_bus = False

    def __init__(self) -> None:
        self._word = bytearray(2)

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        pass

    def read_into(self, register: int, buffer: bytearray) -> None:
        raise NotImplementedError

    def _write_from(self, register: int, buffer: bytearray) -> None:
        raise NotImplementedError

    def read(self, register: int) -> int:
        word = self._word
        self.read_into(register, word)
        return word[0] << 8 | word[1]

    def write(self, register: int, value: int) -> None:
        word = self._word
        word[0] = value >> 8
        word[1] = value & 0xFF
        self._write_from(register, word)


class I2cRegisters(Registers):
    def __init__(self, i2c: "I2c", address: int) -> None:
        super().__init__()
        self._i2c = i2c
        self._address = address

    def read_into(self, register: int, buffer: bytearray) -> None:
        self._i2c.readfrom_mem_into(self._address, register, buffer)

    def _write_from(self, register: int, buffer: bytearray) -> None:
        self._i2c.writeto_mem(self._address, register, buffer)


class Shunt:
    """Call `begin` as the cell voltages start converting, and `read` when they have.

    `ma_per_count` is a numerator and a denominator; a negative numerator reverses the current.
    """

    # Whether the chip counts the charge, so that it need not be read in every period.
    accumulates = False

    def __init__(self, registers: Registers, ma_per_count: "list[int]") -> None:
        # These three keep their last good values while `read` fails.
        self.current_ma = 0
        self.bus_mv = 0
        self.saturated = False
        # Since the `read` before.
        self.charge_uas = 0
        # Reads that failed, and configurations that had to be written again.
        self.errors = 0
        self.restores = 0
        self._registers = registers
        self._numerator, self._denominator = ma_per_count
        self._configured = False
        self._remainder = 0
        self._outage_ms = 0

    def begin(self) -> None:
        pass

    def read(self, dt_ms: int) -> bool:
        """Refresh the readings, `dt_ms` after the call before. False if the chip gave none."""
        self.charge_uas = 0
        uncounted_ms = dt_ms + (self._outage_ms if self._outage_ms <= LONGEST_OUTAGE_MS else 0)
        try:
            if self._registers.claims_bus:
                good = self._claim_and_measure(uncounted_ms)
            else:
                good = self._measure(uncounted_ms)
        except OSError:
            good = False
        if good:
            self._outage_ms = 0
        else:
            self.errors += 1
            self._outage_ms = min(self._outage_ms + dt_ms, LONGEST_OUTAGE_MS + 1)
        return good

    def _claim_and_measure(self, uncounted_ms: int) -> bool:
        with self._registers:
            return self._measure(uncounted_ms)

    def _measure(self, uncounted_ms: int) -> bool:
        raise NotImplementedError

    def _set_current(self, count: int, full_scale: int) -> None:
        self.current_ma = (count * self._numerator + self._denominator // 2) // self._denominator
        # Trimming may leave the last code a little short of full scale.
        self.saturated = abs(count) >= full_scale - (full_scale >> 9)

    def _count_charge(self, count: int, duration_ms: int) -> None:
        """Set the charge that `count` carries in a time. What rounding leaves is kept for the next."""
        scaled = count * self._numerator
        denominator = self._denominator
        rest = scaled % denominator * duration_ms + self._remainder
        self.charge_uas = scaled // denominator * duration_ms + rest // denominator
        self._remainder = rest % denominator
