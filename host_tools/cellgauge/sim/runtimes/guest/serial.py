"""The serial port: `sys.stdin`, `sys.stdout`, `print` and `select`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FOR_EVER_US = 1 << 60


class Serial:
    """Both stdin and stdout, with bytes for `buffer`."""

    def __init__(self, mcu: "Any") -> None:
        self._mcu = mcu
        self.buffer = self

    def readinto(self, buffer: "Any") -> int:
        for index in range(len(buffer)):
            if not self._mcu.input_waiting():
                self._mcu.wait(_FOR_EVER_US, True)
            buffer[index] = self._mcu.serial_read(1)[0]
        return len(buffer)

    def write(self, data: "Any", offset: int = 0, count: int = -1) -> int:
        if isinstance(data, str):
            data = data.replace("\n", "\r\n").encode()
        return self._mcu.serial_write(bytes(data[offset:] if count < 0 else data[offset : offset + count]))

    def print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        self.write(sep.join(str(value) for value in values))
        self.write(end)


class _Poll:
    """Watches one of the two directions of the serial port."""

    def __init__(self, mcu: "Any") -> None:
        self._mcu = mcu

    def register(self, stream: Serial, events: int) -> None:
        self._events, self._ready = events, [(stream, events)]

    def poll(self, timeout_ms: int = -1) -> "list[tuple[Serial, int]]":
        is_input = self._events == Select.POLLIN
        ready = self._mcu.input_waiting if is_input else self._mcu.output_room
        if timeout_ms and not ready():
            self._mcu.wait(_FOR_EVER_US if timeout_ms < 0 else timeout_ms * 1000, is_input)
        return self._ready if ready() else []

    ipoll = poll


class Select:
    POLLIN, POLLOUT = 1, 4

    def __init__(self, mcu: "Any") -> None:
        self.poll = lambda: _Poll(mcu)
