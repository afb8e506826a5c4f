"""Microchip's MCP2515 CAN controller, for a node that sends a burst of frames and listens for one.

    can = Mcp2515(spi, cs, time, timing=b"\\x03\\xac\\x00", listen_to=0x305)  # 500 kbit/s from 16 MHz
    problem = can.check() or can.send(b"\\x6b\\x80\\x00\\x00\\x02\\xc0\\x00")  # 35C#C000

The bus may be in SPI mode 0 or 3. No frame outlasts the call that sent it, so none can go out stale.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NO_CHIP = "no_chip"
NO_LISTENER = "no_listener"
BUS_OFF = "bus_off"

_RESET = b"\xc0"
_LOAD_TXB0 = b"\x40"
_SEND_TXB0 = b"\x81"
_ABORT_TXB0 = b"\x05\x30\x08\x00"
_READ_TXB0CTRL = b"\x03\x30"
_READ_CANSTAT = b"\x03\x0e"
_CLEAR_CANINTF = b"\x02\x2c\x00"
_NORMAL_MODE = b"\x02\x0f\x00"
# These follow each other: CNF3, CNF2, CNF1, CANINTE, CANINTF, EFLG.
_READ_FROM_CNF3 = b"\x03\x28"
_CANINTF = const(4)
_EFLG = const(5)
_NORMAL = const(0)
_CONFIGURATION = const(4)
_RX0IF = const(0x01)
_TXBO = const(0x20)
_TXREQ = const(0x08)
# A frame takes up to 270 us at 500 kbit/s. The rest is time for other nodes' frames.
# Polls are a millisecond apart, since the processor cannot sleep for less.
_POLLS_PER_FRAME = const(3)
_POLLS_PER_BURST = const(22)


class Mcp2515:
    """`timing` is CNF3, CNF2 and CNF1. `check` and `send` return a problem, or None."""

    def __init__(self, spi: "Any", cs: "Any", clock: "Any", timing: bytes, listen_to: int) -> None:
        # Whether a frame with that identifier came before the last `check`.
        self.heard = False
        self._spi, self._cs, self._clock, self._timing = spi, cs, clock, timing
        self._filter = bytes((listen_to >> 3, listen_to << 5 & 0xFF, 0, 0)) * 2
        self._registers, self._byte = bytearray(_EFLG + 1), bytearray(1)
        self._polls_left = 0
        self._write(_RESET)
        clock.sleep_ms(5)  # for its oscillator
        self._set_up()

    def check(self) -> "str | None":
        """Begin a burst. A chip that has lost its settings, or was missing, is set up again."""
        self.heard = False
        if not self._is_set_up():
            self._set_up()
            if not self._is_set_up():
                return NO_CHIP
        if self._registers[_CANINTF] & _RX0IF:
            self.heard = True
            self._write(_CLEAR_CANINTF)
        self._polls_left = _POLLS_PER_BURST
        return None

    def send(self, frame: "bytes | bytearray") -> "str | None":
        """`frame` is laid out as a transmit buffer: identifier in two bytes, two zeros, length, data."""
        self._write(_LOAD_TXB0, frame)
        self._write(_SEND_TXB0)
        for _ in range(min(self._polls_left, _POLLS_PER_FRAME)):
            self._polls_left -= 1
            self._clock.sleep_ms(1)
            if not self._read(_READ_TXB0CTRL, self._byte)[0] & _TXREQ:
                return None
        self._write(_ABORT_TXB0)  # or it would try for ever
        if not self._is_set_up():
            return NO_CHIP
        # The chip leaves bus-off by itself, once the bus has been quiet for 3 ms.
        return BUS_OFF if self._registers[_EFLG] & _TXBO else NO_LISTENER

    def _is_set_up(self) -> bool:
        registers = self._read(_READ_FROM_CNF3, self._registers)
        for index in range(3):
            if registers[index] != self._timing[index]:
                return False
        return self._mode() == _NORMAL

    def _mode(self) -> int:
        return self._read(_READ_CANSTAT, self._byte)[0] >> 5

    def _set_up(self) -> None:
        if self._mode() != _CONFIGURATION:
            self._write(_RESET)
            return  # it takes its settings at the next check, when its oscillator has settled
        self._write(b"\x02\x00", self._filter)
        self._write(b"\x02\x20\xff\xe0\x00\x00")  # the mask: all of the identifier, none of the data
        self._write(b"\x02\x28", self._timing)
        self._write(_NORMAL_MODE)
        self._clock.sleep_ms(1)  # it joins the bus between two frames

    def _write(self, command: bytes, data: "bytes | bytearray | None" = None) -> None:
        self._cs(0)
        self._spi.write(command)
        if data:
            self._spi.write(data)
        self._cs(1)

    def _read(self, command: bytes, buffer: bytearray) -> bytearray:
        self._cs(0)
        self._spi.write(command)
        self._spi.readinto(buffer, 0)
        self._cs(1)
        return buffer
