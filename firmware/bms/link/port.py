"""The serial port, used so that it can never block.

USB CDC blocks for 500 ms on a write that does not fit, and polling promises room for one byte only.
But its buffer holds 256 bytes and empties 64 at a time. So if every write is one whole block, the
buffer always holds whole blocks, and room for a byte means room for a block.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Under 3 ms even on a UART at 115200 baud, which blocks while it sends.
BLOCK_BYTES = const(32)


class Port:
    """`readable` and `writable` are `select.poll` objects that watch `source` and `sink`."""

    def __init__(self, source: "Any", readable: "Any", sink: "Any", writable: "Any") -> None:
        self._read_into = source.readinto
        self._poll_readable = readable.ipoll
        self._write = sink.write
        self._poll_writable = writable.ipoll
        self._byte = bytearray(1)

    def read(self, wait_ms: int) -> int:
        """The next byte, or -1 if none comes in time. The processor sleeps while it waits."""
        for _ in self._poll_readable(wait_ms):
            if self._read_into(self._byte):
                return self._byte[0]
        return -1

    def write_block(self, buffer: bytearray, start: int) -> bool:
        """False if the port has no room."""
        for _ in self._poll_writable(0):
            self._write(buffer, start, BLOCK_BYTES)
            return True
        return False
