"""Looks into the emulated Pico as a debug probe would, at no cost in emulated time."""

from collections.abc import Callable

from cellgauge.sim.pico.chip import Pico

LINK_REGISTER = 14
_PROGRAM_COUNTER = 15
_BREAKPOINT = 0xBE00
_NOWHERE = 0x1FFF_FFF0


class Debugger:
    def __init__(self, pico: Pico) -> None:
        self._mcu, self._core = pico.mcu, pico.mcu.core
        self._breakpoints: dict[int, tuple[int, Callable[[], None]]] = {}
        self._on_fault = self._mcu.on_break
        self._mcu.on_break = self._on_break

    def register(self, number: int) -> int:
        return self._core.registers[number]

    def first_call(self, function: int) -> tuple[int, int]:
        """Where the first BL instruction in a function goes, and where it comes back to."""
        address = function
        while (high := self._mcu.read_uint16(address)) >> 11 != 0b11110:
            address += 2
        # Within 4 MB, which covers the flash, the offset is these 22 bits.
        halfwords = (high & 0x7FF) << 11 | self._mcu.read_uint16(address + 2) & 0x7FF
        return address + 4 + 2 * ((halfwords ^ 1 << 21) - (1 << 21)), address + 4

    def on_reaching(self, address: int, action: Callable[[], None]) -> None:
        if address not in self._breakpoints:
            self._breakpoints[address] = self._mcu.read_uint16(address), action
            self._mcu.write_uint16(address, _BREAKPOINT)

    def call(self, function: int) -> int:
        """Run a C function that takes nothing and changes nothing, and return its result."""
        core = self._core
        registers = list(core.registers)
        rest = core.n, core.z, core.c, core.v, core.pm, core.waiting, core.cycles
        core.registers[LINK_REGISTER], core.registers[_PROGRAM_COUNTER] = _NOWHERE | 1, function
        core.pm, core.waiting = True, False
        while core.pc != _NOWHERE:
            core.execute_instruction()
        result = self.register(0)
        for number, value in enumerate(registers):
            core.registers[number] = value
        core.n, core.z, core.c, core.v, core.pm, core.waiting, core.cycles = rest
        return result

    def _on_break(self, code: int) -> None:
        core = self._core
        address = core.pc - 2
        if address not in self._breakpoints:
            self._on_fault(code)
            return
        instruction, action = self._breakpoints[address]
        core.pc = address
        action()
        self._mcu.write_uint16(address, instruction)
        masked, core.pm = core.pm, True
        core.execute_instruction()
        core.pm = masked
        self._mcu.write_uint16(address, _BREAKPOINT)
