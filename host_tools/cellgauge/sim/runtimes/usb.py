"""A Pico's USB serial port, with the small buffer that makes writes block when nobody reads."""

from cellgauge.sim.runtimes.base import Host

_BUFFER_BYTES = 256
_UNLIMITED = 2**29


class UsbSerial:
    def __init__(self) -> None:
        self.host = Host.READING
        self.incoming = bytearray()
        self._buffer = bytearray()
        self._delivered = bytearray()

    def room(self) -> int:
        """How many bytes can be written without blocking."""
        return _BUFFER_BYTES - len(self._buffer) if self.host is Host.STALLED else _UNLIMITED

    def send(self, data: bytes) -> int:
        """Returns how much was accepted. With no host, new bytes push the oldest out of the buffer."""
        accepted = data[: self.room()]
        self._buffer += accepted
        if self.host is Host.READING:
            self._deliver()
        else:
            del self._buffer[:-_BUFFER_BYTES]
        return len(accepted)

    def _deliver(self) -> None:
        self._delivered += self._buffer
        self._buffer.clear()

    def take(self) -> bytes:
        """What has reached the host."""
        if self.host is Host.READING:
            self._deliver()
        data = bytes(self._delivered)
        self._delivered.clear()
        return data

    def lose_power(self) -> None:
        self.incoming.clear()
        self._buffer.clear()
