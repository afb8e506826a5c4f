"""Lines waiting for the port. A line is queued whole, or dropped whole and counted."""

from micropython import const

from bms.link.port import BLOCK_BYTES
from bms.link.wire import STAR, START, TAIL_BYTES, crc16, printable, put_bytes, put_decimal, put_hex

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.link.port import Port

_BACKLOG_BYTES = const(1024)
_FRAMING_BYTES = 1 + BLOCK_BYTES + TAIL_BYTES
_NOTICE_CHARACTERS = const(160)
_SPACES: "Any" = b" " * BLOCK_BYTES


class Outbox:
    def __init__(self, port: "Port", usual_bytes: int, longest_bytes: int) -> None:
        """It has room for a line of the usual length behind a backlog, and for the longest alone."""
        self.dropped = 0
        self._port = port
        self._buffer: Any = bytearray(max(usual_bytes + _BACKLOG_BYTES, longest_bytes + _FRAMING_BYTES))
        self._sent = 0
        self._queued = 0
        self._at = 0

    def is_empty(self) -> bool:
        return self._queued == 0

    def begin(self, most_bytes: int) -> bool:
        """Start a line of at most this length, unless there is no room. Nothing checks the length later."""
        if self._queued + most_bytes + _FRAMING_BYTES > len(self._buffer):
            self.dropped += 1
            return False
        self._buffer[self._queued] = START
        self._at = self._queued + 1
        return True

    def put(self, text: "Any") -> None:
        self._at = put_bytes(self._buffer, self._at, text, len(text))

    def put_number(self, label: "Any", value: int, divisor: int = 1, decimals: int = 0) -> None:
        self._at = put_bytes(self._buffer, self._at, label, len(label))
        self._at = put_decimal(self._buffer, self._at, value, divisor, decimals)

    def put_thousandths(self, value: int) -> None:
        """Add a point and three decimals to the whole number just written."""
        point = self._at
        self.put_number(b"", 1000 + value)
        self._buffer[point] = 0x2E

    def put_numbers(self, values: "Any", divisor: int, decimals: int) -> None:
        buffer, at = self._buffer, self._at
        for value in values:
            at = put_decimal(buffer, at, value, divisor, decimals) + 1
        if at > self._at:
            self._at = at - 1

    def finish(self) -> None:
        """End the line, padded with spaces to a whole number of the port's blocks."""
        buffer = self._buffer
        at = put_bytes(buffer, self._at, _SPACES, -(self._at + TAIL_BYTES) % BLOCK_BYTES)
        buffer[at] = STAR
        at = put_hex(buffer, at + 1, crc16(buffer, self._queued + 1, at))
        buffer[at] = 0x0D
        buffer[at + 1] = 0x0A
        self._queued = at + 2

    def send(self, line: str) -> None:
        """Queue a ready-made line. This allocates, so it is for replies and notices."""
        text = line.encode()
        if self.begin(len(text)):
            self.put(text)
            self.finish()

    def notice(self, text: str) -> None:
        self.send("notice text=" + printable(text[:_NOTICE_CHARACTERS]))

    def flush_some(self) -> bool:
        """Hand the port a little more. False if it took nothing."""
        before, self._sent = self._sent, self._port.write_blocks(self._buffer, self._sent, self._queued)
        if self._sent == before:
            return False
        if self._sent == self._queued:
            self._sent = self._queued = 0
        return True
