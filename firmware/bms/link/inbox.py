"""Gathers bytes into command lines. Noise, torn lines and overlong lines are dropped without allocating."""

from micropython import const

from bms.link.wire import STAR, START, crc16, put_hex

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CR = const(0x0D)
_LF = const(0x0A)
_BETWEEN_LINES = const(-1)
_CHECKSUM_BYTES = const(5)
_USUAL_BYTES = const(200)


class Inbox:
    """`unchecked` are the lines that count without a checksum, for typing at a terminal."""

    def __init__(self, unchecked: "list[bytes]") -> None:
        self.rejected = 0
        self._unchecked = unchecked
        self._digits: Any = bytearray(4)
        self.make_room(0)

    def make_room(self, extra_bytes: int) -> None:
        """For lines this much longer than usual. A line that has begun is lost."""
        self._buffer: Any = bytearray(_USUAL_BYTES + extra_bytes)
        self._length = _BETWEEN_LINES

    def take(self, byte: int) -> "str | None":
        """The text between `$` and the checksum, when this byte completes a good line."""
        length = self._length
        if length == _BETWEEN_LINES:
            if byte == START:
                self._length = 0
            return None
        if 0x20 <= byte < 0x7F and byte != START and length < len(self._buffer):
            self._buffer[length] = byte
            self._length = length + 1
            return None
        self._length = 0 if byte == START else _BETWEEN_LINES
        if byte == _CR or byte == _LF:  # noqa: SIM109 (no tuple search for each byte)
            if self._checksum_holds(length - _CHECKSUM_BYTES):
                return self._text(length - _CHECKSUM_BYTES)
            if self._is_unchecked(length):
                return self._text(length)
        self.rejected += 1
        return None

    def _text(self, length: int) -> str:
        return bytes(self._buffer[:length]).decode()

    def _checksum_holds(self, star: int) -> bool:
        if star < 1 or self._buffer[star] != STAR:
            return False
        put_hex(self._digits, 0, crc16(self._buffer, 0, star))
        return self._matches(star + 1, self._digits)

    def _is_unchecked(self, length: int) -> bool:
        for line in self._unchecked:  # noqa: SIM110 (a generator would allocate)
            if len(line) == length and self._matches(0, line):
                return True
        return False

    def _matches(self, at: int, expected: "Any") -> bool:
        for byte in expected:
            if self._buffer[at] != byte:
                return False
            at += 1
        return True
