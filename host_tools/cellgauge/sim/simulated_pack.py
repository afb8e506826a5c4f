"""Cells in a closed loop: one-way switches, a precharge path, bleeders, a charger and a load."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellgauge.sim.cells import Cells
from cellgauge.sim.pack import Pack

_PRECHARGE_STEP_US = 10_000
_LINK_SELF_DISCHARGE_S = 3.0
_WIRING_OHM = 0.01


@dataclass(frozen=True)
class Charger:
    """Constant current, then constant voltage at the pack's terminals."""

    current_a: float
    voltage_v: float


@dataclass
class Link:
    """The capacitor at the load's input, and the resistor that precharges it."""

    capacitance_f: float = 0.002
    precharge_ohm: float = 47.0
    shorted: bool = False
    voltage_v: float = 0.0
    # The worst surge so far as the discharge switch closed on it. It is too brief for the shunt ADC.
    peak_inrush_a: float = 0.0


class SimulatedPack(Pack):
    """Each switch blocks one direction only: its body diode passes the other."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.link = Link()
        # How often the cells move on and the load is looked at. A run of weeks can do with far less.
        self.step_s = 0.25
        self.charger: Charger | None = None
        # What the load draws (negative when braking): amperes, or a function of the time in seconds.
        self.load_a: float | Callable[[float], float] = 0.0
        # Further ones, for faults, so that those leave the ordinary load and charger alone.
        self.rogue_load_a = 0.0
        self.rogue_charger_a = 0.0
        # Flows whatever the switches do, as through a welded one. Positive charges.
        self.forced_a = 0.0
        # Drawn from each cell behind the shunt's back.
        self.leak_a = np.zeros(len(cells.soc))
        self.bled_ah = np.zeros(len(cells.soc))

        self._time_us = self._bled_until_us = 0
        self._bleeder_siemens = np.zeros(len(cells.soc))
        self._bleeding = False
        self._discharge_was_on = self._precharge_was_on = False
        self.update(0, 0)

    def set_bleeders(self, cells: slice, siemens: list[float], now_us: int) -> None:
        self._bleed_until(now_us)
        self._bleeder_siemens[cells] = siemens
        self._bleeding = bool(self._bleeder_siemens.any())

    def _bleed_until(self, now_us: int) -> None:
        # Bleeders switch far more often than the cells are stepped, so their charge is kept apart.
        if self._bleeding:
            bled_ah = self._bleeder_siemens * self.cell_v * ((now_us - self._bled_until_us) / 3.6e9)
            self.bled_ah += bled_ah
            self.cells.soc -= bled_ah / self.cells.capacity_ah
        self._bled_until_us = now_us

    def update(self, now_us: int, quiet_us: int) -> None:
        dt_s, self._time_us = (now_us - self._time_us) / 1e6, now_us
        self._bleed_until(now_us)
        if dt_s:
            self.cells.step(self.current_a - self.leak_a, dt_s)
        internal_v = self.cells.internal_v()
        pack_v, pack_ohm = float(internal_v.sum()), float(self.cells.r0_ohm.sum()) + _WIRING_OHM
        precharge_a = self._follow_link(pack_v, pack_ohm, dt_s)
        self.current_a = self._terminal_a(pack_v, pack_ohm, now_us) - precharge_a + self.forced_a
        self.cell_v = (internal_v + self.cells.r0_ohm * self.current_a).tolist()
        self.temperature_c = self.cells.temperature_c.tolist()
        self.changes_at_us = now_us + (_PRECHARGE_STEP_US if precharge_a > 1e-3 else round(self.step_s * 1e6))

    def _terminal_a(self, pack_v: float, pack_ohm: float, now_us: int) -> float:
        load_a = self.load_a(now_us / 1e6) if callable(self.load_a) else self.load_a
        # No load takes more than a short circuit does.
        short_a = max(pack_v, 0) / pack_ohm
        wanted_a = -short_a if self.link.shorted else -min(load_a + self.rogue_load_a, short_a)
        if self.charger:
            held_a = (self.charger.voltage_v - pack_v) / pack_ohm
            wanted_a += min(max(held_a - wanted_a, 0), self.charger.current_a)
        wanted_a += self.rogue_charger_a
        conducts = self.switches.charge if wanted_a > 0 else self.switches.discharge
        return wanted_a if conducts else 0.0

    def _follow_link(self, pack_v: float, pack_ohm: float, dt_s: float) -> float:
        """Move the link's voltage on, and return the current in the precharge resistor."""
        link = self.link
        if link.shorted:
            link.voltage_v = 0.0
        elif self._discharge_was_on:
            link.voltage_v = pack_v
        elif self._precharge_was_on:
            link.voltage_v -= (pack_v - link.voltage_v) * math.expm1(
                -dt_s / link.precharge_ohm / link.capacitance_f
            )
        else:
            link.voltage_v *= math.exp(-dt_s / _LINK_SELF_DISCHARGE_S)
        if self.switches.discharge and not self._discharge_was_on and self._time_us:
            link.peak_inrush_a = max(link.peak_inrush_a, (pack_v - link.voltage_v) / pack_ohm)
        self._discharge_was_on = self.switches.discharge
        self._precharge_was_on = self.switches.precharge and not self.switches.discharge
        return max(pack_v - link.voltage_v, 0) / link.precharge_ohm if self._precharge_was_on else 0.0
