"""The serial port, used so that it can never block.

USB CDC blocks for 500 ms on a write that does not fit, and polling promises room for one byte only.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Port:
    """`readable` and `writable` are `select.poll` objects that watch `source` and `sink`."""

    def __init__(
        self, source: "Any", readable: "Any", sink: "Any", writable: "Any", write_bytes: int
    ) -> None:
        self._read_into = source.readinto
        self._poll_readable = readable.ipoll
        self._write = sink.write
        self._poll_writable = writable.ipoll
        self._write_bytes = write_bytes
        self._byte = bytearray(1)

    def read(self, wait_ms: int) -> int:
        """The next byte, or -1 if none comes in time. The processor sleeps while it waits."""
        for _ in self._poll_readable(wait_ms):
            if self._read_into(self._byte):
                return self._byte[0]
        return -1

    def write(self, buffer: bytearray, start: int, end: int, writes: int) -> int:
        """Send what the port takes at once, in at most `writes` writes. Returns the first unsent position."""
        poll, write, count = self._poll_writable, self._write, self._write_bytes
        while writes and start < end:
            writes -= 1
            for _ in poll(0):
                start += write(buffer, start, count if start + count < end else end - start) or 0
                break
            else:
                break
        return start
