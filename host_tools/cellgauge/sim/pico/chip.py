"""The emulated chip: its flash, its resets and its time."""

import functools
import operator
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.rp2040 import RP2040

from cellgauge._support.errors import UserError
from cellgauge.deploy.flashing.uf2 import read_uf2
from cellgauge.sim.flash import BLOCK_BYTES, BLOCKS, Flash
from cellgauge.sim.pico.usb import UsbSerial

CLOCK_HZ = 125_000_000
_USB_CLOCK_HZ = 48_000_000
_WATCHDOG_CONTROL = 0
_DRIVEN = GPIOPinState.LOW, GPIOPinState.HIGH
_BANNER = b"MicroPython v"
# Where MicroPython keeps its files on a Pico.
_FILES = slice(0xA0000, 0xA0000 + BLOCKS * BLOCK_BYTES)


class _Batch:
    """All that rp2040py's inner loop asks of its simulator. It reads `stopped` at every instruction."""

    __slots__ = ("clock", "rp2040", "stopped")

    def __init__(self, mcu: RP2040) -> None:
        self.rp2040, self.clock, self.stopped = mcu, mcu.clock, True


class _Silence:
    """The emulator logs each register that it does not model. MicroPython touches some, harmlessly."""

    def _ignore(self, _part: str, _message: str) -> None:
        pass

    debug = info = warning = error = _ignore


def _read_back(pin: Any, state: GPIOPinState, before: GPIOPinState) -> None:
    """A real pad reads the level that it drives. rp2040py's does not."""
    if state in _DRIVEN:
        pin.set_input_value(state == GPIOPinState.HIGH)
    elif before in _DRIVEN:
        pin.release_input()


class Pico:
    """Time passes only in `run_until`, and time spent asleep costs nothing."""

    def __init__(self, image: Path, files: Mapping[str, bytes]) -> None:
        mcu: Any = RP2040()
        self.mcu = mcu
        mcu.logger = _Silence()
        mcu.load_bootrom(BOOTROM_B1)
        self._load(image, files)
        self.serial = UsbSerial(mcu.usb_ctrl)
        self.on_reset: Callable[[], None] = lambda: None
        self.resets = 0

        self._batch: Any = _Batch(mcu)
        self._deadline = mcu.clock.create_alarm(self._pause)
        self._watchdog_fired = self._hung = self._stalled = False
        self._other_cycles = 0
        mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        # With no debugger, a breakpoint is a hard fault.
        mcu.on_break = lambda _code: self.hang()
        # Neither the unused PIO blocks nor the debugger's call hook need a visit per instruction.
        self._pio, mcu.pio = mcu.pio, []
        mcu.core.bl_taken = operator.is_
        for pin in mcu.gpio:
            pin.add_listener(functools.partial(_read_back, pin))
        mcu.leave_reset()

    @classmethod
    def with_program(cls, image: Path, files: Mapping[str, bytes], program: str) -> "Pico":
        """Booted, with USB up, and about to run the program."""
        pico = cls(image, {**files, "main.py": f"import time\ntime.sleep_ms(300)\n{program}".encode()})
        pico.run_until(250_000)
        return pico

    def output(self) -> str:
        """Run until main.py ends, and return what it printed, its traceback included."""
        printed = b""
        while _BANNER not in printed:
            self.run_until(self.now_us + 20_000)
            printed += self.serial.read()
            if self.resets or self._hung:
                raise UserError("MicroPython crashed on the emulated Pico.")
        return printed.partition(_BANNER)[0].decode(errors="replace")

    @property
    def now_us(self) -> int:
        return int(self.mcu.clock.micros)

    @property
    def busy_cycles(self) -> int:
        """Cycles not spent asleep since power was first applied. Waiting on a bus is busy."""
        return self._other_cycles + self.mcu.core.cycles

    @property
    def busy(self) -> bool:
        return self._stalled or not self.mcu.core.waiting

    def follow_peripheral_clock(self) -> None:
        """MicroPython takes it from the USB clock at start-up, and from the system's after a light sleep."""
        source = self.mcu.clocks.peri_ctrl >> 5 & 7
        self.mcu.clk_peri = _USB_CLOCK_HZ if source else CLOCK_HZ

    def run_until(self, time_us: int) -> None:
        clock = self.mcu.clock
        while self.now_us < time_us:
            self._deadline.schedule(time_us * 1000 - clock.nanos + 1)
            self._batch.stopped = False
            while not self._batch.stopped:
                if self._hung:
                    clock.tick(clock.nanos_to_next_alarm)
                else:
                    execute_batch(self._batch, 1)
            if self._watchdog_fired:
                self._reset(by_watchdog=True)

    def stall(self, duration_s: float) -> None:
        """Count a wait on a bus without emulating the loop that polls it. End it with `resume`."""
        self._other_cycles += round(duration_s * CLOCK_HZ)
        self._stalled = self.mcu.core.waiting = True

    def resume(self) -> None:
        self._stalled = self.mcu.core.waiting = False

    def hang(self) -> None:
        """The core stops until the next reset. The watchdog runs on."""
        self._hung = True
        self._pause()

    def cut_power(self) -> None:
        self.mcu.watchdog.reset()
        self._reset(by_watchdog=False)

    def files(self) -> dict[str, bytes]:
        """What the file system holds now."""
        flash = Flash()
        flash.buffer[:] = self.mcu.flash[_FILES]
        disk = flash.mount()
        found = {}
        for folder, _, names in disk.walk("/"):
            for path in (PurePosixPath(folder, name) for name in names):
                with disk.open(str(path), "rb") as file:
                    found[str(path).lstrip("/")] = file.read()
        return found

    def _load(self, image: Path, files: Mapping[str, bytes]) -> None:
        uf2 = read_uf2(image)
        if uf2.chip != "rp2040" or len(uf2.flash) > _FILES.start:
            raise UserError(f"{image}: only the plain Pico is emulated. Use an RPI_PICO image.")
        self.mcu.flash[: len(uf2.flash)] = uf2.flash
        flash = Flash()
        disk = flash.mount(blank=True)
        for path, content in files.items():
            disk.makedirs(str(PurePosixPath("/", path).parent), exist_ok=True)
            with disk.open(path, "wb") as file:
                file.write(content)
        self.mcu.flash[_FILES] = flash.buffer

    def _pause(self) -> None:
        self._batch.stopped = True

    def _on_watchdog(self) -> None:
        self._watchdog_fired = True
        self._pause()

    def _reset(self, *, by_watchdog: bool) -> None:
        mcu = self.mcu
        self._watchdog_fired = self._hung = self._stalled = False
        self._other_cycles += mcu.core.cycles
        # rp2040py leaves the watchdog armed through a reset.
        mcu.watchdog.write_uint32(_WATCHDOG_CONTROL, 0)
        mcu.pio = self._pio
        mcu.enter_reset(from_watchdog=by_watchdog)
        mcu.pio = []
        self.serial.disconnect()
        self.resets += 1
        self.on_reset()
        mcu.leave_reset()
