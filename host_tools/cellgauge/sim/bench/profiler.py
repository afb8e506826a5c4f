"""Finds where the emulated Pico's time goes, by looking at its stack at regular moments."""

import bisect
import struct
from collections import Counter
from dataclasses import dataclass

from cellgauge.config import board_config
from cellgauge.deploy.build import Files
from cellgauge.deploy.build.files import program_of
from cellgauge.sim.board import VirtualBoard
from cellgauge.sim.pico import Pico

# Shares no factor with the loop's period, so that each period is seen at other moments.
_INTERVAL_US = 173
_RAM, _RAM_END = 0x2000_0000, 0x2004_2000
_STACK_BYTES = 4096
_LIST = "functions.txt"
# No board file can use it: a Pico measures its supply there.
_ASKING_GPIO = 29
_ANSWER_S = 0.8
# A function's object holds its type, its module, its children, then the address of its code.
_BOOT = f"""
def list_functions(_):
    from machine import mem32
    import gc, sys
    def note(home, prefix, things):
        for name, thing in things.items():
            if type(thing) is type and id(thing) >= {_RAM} and prefix[-1] == ":":
                note(home, prefix + thing.__name__ + ".", thing.__dict__)
            elif callable(thing) and mem32[id(thing) + 4] == id(home):
                print(prefix + name, id(thing), mem32[id(thing) + 12], file=file)
    with open({_LIST!r}, "w") as file:
        for name, module in sys.modules.items():
            if name.startswith("bms."):
                note(module, name + ":", module.__dict__)
    gc.collect()  # its garbage would slow every allocation that follows
from machine import Pin
Pin({_ASKING_GPIO}, Pin.IN).irq(list_functions, Pin.IRQ_RISING)
"""


@dataclass(frozen=True)
class FunctionLoad:
    function: str
    # Of all the time: in the function and the built-ins that it calls, then with its callees too.
    own_share: float
    total_share: float


def with_function_list(files: Files) -> Files:
    """Adds a boot.py that, when asked, notes where the firmware's functions lie."""
    return files | {"boot.py": _BOOT.encode()}


class Profiler:
    """Needs a running board that has `with_function_list`. Nested functions count towards their callers."""

    def __init__(self, board: VirtualBoard, pico: Pico) -> None:
        self._pico, self._ram = pico, pico.mcu.sram
        pico.mcu.gpio[_ASKING_GPIO].set_input_value(True)
        board.run(_ANSWER_S)
        rows = [line.split() for line in pico.files()[_LIST].decode().splitlines()]
        legend = program_of(board_config(board.setup)).legend
        rows.sort(key=lambda row: row[0] in legend)  # a function's own name wins over an alias
        self._names = {int(it): legend.get(name, name).removeprefix("bms.") for name, it, _ in rows}
        self._code = sorted({(int(code), int(function)) for _, function, code in rows})
        self._looks = 0
        self._own: Counter[str] = Counter()
        self._total: Counter[str] = Counter()
        self._alarm = pico.mcu.clock.create_alarm(self._look)
        self._look()

    def loads(self) -> list[FunctionLoad]:
        return [
            FunctionLoad(name, round(self._own[name] / self._looks, 4), round(total / self._looks, 4))
            for name, total in self._total.most_common()
        ]

    def _look(self) -> None:
        self._alarm.schedule(_INTERVAL_US * 1000)
        self._looks += 1
        if self._pico.busy:
            names = [*self._native_function(), *self._frames()] or ["(outside the firmware)"]
            self._own[names[0]] += 1
            self._total.update(set(names))

    def _holder(self, address: int) -> int | None:
        """The function whose code begins last before this address in RAM."""
        after = bisect.bisect(self._code, (address, _RAM_END))
        return self._code[after - 1][1] if after and address < _RAM_END else None

    def _native_function(self) -> list[str]:
        function = self._holder(self._pico.mcu.core.pc)
        return [self._names[function]] if function else []

    def _frames(self) -> list[str]:
        """Innermost first. A small frame lies on the stack, and a large one on the heap."""
        start = self._pico.mcu.core.sp
        names = []
        for place in range(start, min(start + _STACK_BYTES, _RAM_END - 8), 4):
            (word,) = struct.unpack_from("<I", self._ram, place - _RAM)
            if _RAM <= word < _RAM_END - 8 and (name := self._frame_at(place) or self._frame_at(word)):
                names.append(name)
        return names

    def _frame_at(self, address: int) -> str | None:
        """A frame of bytecode begins with its function, then a place in that one's code."""
        function, place = struct.unpack_from("<II", self._ram, address - _RAM)
        return self._names[function] if function in self._names and self._holder(place) == function else None
