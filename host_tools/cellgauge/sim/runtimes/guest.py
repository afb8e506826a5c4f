"""MicroPython's board modules, as far as the firmware uses them, on top of an `Mcu`.

This file also runs inside MicroPython itself, so it keeps to that dialect.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_PERIOD = 1 << 30
_LONGEST_WATCHDOG_MS = 8388
_EIO = 5
_FOR_EVER_US = 1 << 60


class _Pin:
    IN, OUT, PULL_UP, PULL_DOWN = 0, 1, 1, 2
    mcu: "Any"

    def __init__(
        self, number: int, mode: int = -1, pull: "int | None" = None, value: "int | None" = None
    ) -> None:
        self._number = number
        if mode == self.OUT:
            self.value(self.value() if value is None else value)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return self.mcu.read_pin(self._number)
        self.mcu.write_pin(self._number, 1 if level else 0)
        return None

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


class _Spi:
    mcu: "Any"

    def __init__(self, _bus: int, baudrate: int = 1_000_000, **settings: "Any") -> None:
        self._polarity = self._phase = 0
        self.init(baudrate, **settings)

    def init(self, baudrate: int = 0, polarity: int = -1, phase: int = -1, **_pins: "Any") -> None:
        self._baud_hz: int = baudrate or self._baud_hz
        self._polarity = self._polarity if polarity < 0 else polarity
        self._phase = self._phase if phase < 0 else phase
        self._mode = 2 * self._polarity + self._phase

    def write(self, data: "Any") -> None:
        self.mcu.spi_write(self._mode, self._baud_hz, bytes(data))
        self.mcu.wait(len(data) * 8_000_000 // self._baud_hz)

    def write_readinto(self, data: "Any", buffer: "Any") -> None:
        if len(data) != len(buffer):
            raise ValueError("buffers must be the same length")
        buffer[:] = self.mcu.spi_transfer(self._mode, self._baud_hz, bytes(data))
        self.mcu.wait(len(data) * 8_000_000 // self._baud_hz)

    def readinto(self, buffer: "Any", write: int = 0) -> None:
        self.write_readinto(bytes([write]) * len(buffer), buffer)


class _I2c:
    mcu: "Any"

    def __init__(self, _bus: int, freq: int = 400_000, **_pins: "Any") -> None:
        self._byte_us = 9_000_000 // freq

    def _transfer(self, address: int, count: int, data: bytes) -> bytes:
        reply = self.mcu.i2c_transfer(address, count, data)
        self.mcu.wait((len(data) + count + 2) * self._byte_us)
        if reply is None:
            raise OSError(_EIO)
        return reply

    def writeto_mem(self, address: int, register: int, data: "Any") -> None:
        self._transfer(address, 0, bytes([register]) + bytes(data))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        return self._transfer(address, count, bytes([register]))

    def readfrom_mem_into(self, address: int, register: int, buffer: "Any") -> None:
        buffer[:] = self._transfer(address, len(buffer), bytes([register]))


class _Watchdog:
    mcu: "Any"

    def __init__(self, _unit: int = 0, timeout: int = 5000) -> None:
        if timeout > _LONGEST_WATCHDOG_MS:
            raise ValueError("timeout exceeds 8388")
        self.mcu.start_watchdog(timeout)

    def feed(self) -> None:
        self.mcu.feed_watchdog()


class _Timer:
    """Periodic. Code takes no time here, so its callback can run only while the firmware sleeps."""

    time: "Any"

    def __init__(self, _number: int, **settings: "Any") -> None:
        if settings:
            self.init(**settings)

    def init(self, period: int, callback: "Any") -> None:
        self.period_us, self.callback = period * 1000, callback
        self.due_us = self.time.uptime_us() + self.period_us
        self.time.timer = self

    def deinit(self) -> None:
        self.time.timer = None


class Time:
    def __init__(self, mcu: "Any") -> None:
        self._mcu = mcu
        self.timer: _Timer | None = None
        self._in_callback = False

    def uptime_us(self) -> int:
        self._mcu.wait(1)  # so that a loop that only watches the clock still ends
        return self._mcu.uptime_us()

    def ticks_us(self) -> int:
        return self.uptime_us() % _TICKS_PERIOD

    def ticks_ms(self) -> int:
        return self.uptime_us() // 1000 % _TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        if not -_TICKS_PERIOD // 2 < delta < _TICKS_PERIOD // 2:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) % _TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def sleep_us(self, duration: int) -> None:
        mcu = self._mcu
        end_us = mcu.uptime_us() + duration
        while (timer := self.timer) and timer.due_us <= end_us and not self._in_callback:
            mcu.wait(max(timer.due_us - mcu.uptime_us(), 0))
            self._in_callback = True
            try:
                timer.callback(timer)
            finally:
                self._in_callback = False
            timer.due_us += timer.period_us * (1 + (mcu.uptime_us() - timer.due_us) // timer.period_us)
        mcu.wait(max(end_us - mcu.uptime_us(), 0))

    def sleep_ms(self, duration: int) -> None:
        self.sleep_us(duration * 1000)

    def sleep(self, duration: float) -> None:
        self.sleep_us(int(duration * 1_000_000))


class Machine:
    PWRON_RESET, WDT_RESET = 1, 3

    def __init__(self, mcu: "Any", time: "Time | None" = None) -> None:
        self._mcu = mcu
        self.Timer = type("Timer", (_Timer,), {"time": time})
        self.Pin, self.SPI, self.I2C, self.WDT = (
            type(kind.__name__, (kind,), {"mcu": mcu}) for kind in (_Pin, _Spi, _I2c, _Watchdog)
        )
        self.reset = mcu.reset

    def reset_cause(self) -> int:
        return self._mcu.reset_cause


class _Serial:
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

    def register(self, stream: _Serial, events: int) -> None:
        self._events, self._ready = events, [(stream, events)]

    def poll(self, timeout_ms: int = -1) -> "list[tuple[_Serial, int]]":
        is_input = self._events == _Select.POLLIN
        ready = self._mcu.input_waiting if is_input else self._mcu.output_room
        if timeout_ms and not ready():
            self._mcu.wait(_FOR_EVER_US if timeout_ms < 0 else timeout_ms * 1000, is_input)
        return self._ready if ready() else []

    ipoll = poll


class _Select:
    POLLIN, POLLOUT = 1, 4

    def __init__(self, mcu: "Any") -> None:
        self.poll = lambda: _Poll(mcu)


class _File:
    def __init__(self, mcu: "Any", path: str, mode: str) -> None:
        self._call, self._is_text = mcu.file, "b" not in mode
        self._number = self._call("open_file", path, mode.replace("b", "").replace("t", ""))

    def __enter__(self) -> "_File":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def read(self, count: int = -1) -> "bytes | str":
        data = self._call("read", self._number, count)
        return data.decode() if self._is_text else data

    def readinto(self, buffer: "Any") -> int:
        data = self._call("read", self._number, len(bytes(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: "Any") -> int:
        return self._call("write", self._number, data.encode() if isinstance(data, str) else bytes(data))

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._call("seek", self._number, offset, whence)

    def flush(self) -> None:
        self._call("flush", self._number)

    def close(self) -> None:
        self._call("close", self._number)


class _Os:
    def __init__(self, mcu: "Any") -> None:
        self._call = mcu.file

    def listdir(self, path: str = "/") -> "list[str]":
        return self._call("listdir", path)

    def remove(self, path: str) -> None:
        self._call("remove", path)

    def rename(self, old: str, new: str) -> None:
        self._call("rename", old, new)

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000, 0, 0, 0, 0, 0, self._call("size", path), 0, 0, 0)


class _Overlay:
    """A real module with some of its names replaced."""

    def __init__(self, module: object, **replaced: object) -> None:
        self._module = module
        for name, value in replaced.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> object:
        return getattr(self._module, name)


def board_names(mcu: "Any") -> "tuple[dict[str, Any], dict[str, Any]]":
    """The modules and the built-in functions that a board has in place of this interpreter's own."""
    import json
    import sys

    import micropython

    serial, time = _Serial(mcu), Time(mcu)
    modules = {
        "machine": Machine(mcu, time),
        "time": time,
        "select": _Select(mcu),
        "os": _Os(mcu),
        "sys": _Overlay(sys, stdin=serial, stdout=serial, platform="rp2"),
        "gc": _Overlay(None, collect=lambda: None, enable=lambda: None, disable=lambda: None),
        "json": _Overlay(json, load=lambda file: json.loads(file.read())),
        "micropython": _Overlay(micropython, kbd_intr=mcu.set_interrupt_byte),
    }
    return modules, {"print": serial.print, "open": lambda path, mode="r": _File(mcu, path, mode)}
