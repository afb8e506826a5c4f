"""Cells in a closed loop: switches with body diodes, a precharge path, bleeders, a charger and a load."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellgauge.sim.cells import Cells
from cellgauge.sim.pack import Pack
from cellgauge.sim.ripple import Ripple, Waveform

DIODE_V = 0.9
# What a MOSFET sheds with no heat sink.
DIODE_COOLING_W = 1.5
_PRECHARGE_STEP_US = 10_000
_LINK_SELF_DISCHARGE_S = 3.0


@dataclass(frozen=True)
class Charger:
    """Constant current, then constant voltage at the pack's terminals."""

    current_a: float
    voltage_v: float
    # Many start only after they have seen a battery's voltage for a time.
    waits_s: float = 0.0


@dataclass
class Link:
    """The capacitor at the load's input, and the resistor that precharges it."""

    capacitance_f: float = 0.002
    precharge_ohm: float = 47.0
    shorted: bool = False
    voltage_v: float = 0.0
    # Whether its inrush, as the discharge switch closes on it, passes the cells and the shunt.
    draws_inrush: bool = False
    # The worst so far.
    peak_inrush_a: float = 0.0


class SimulatedPack(Pack):
    """Each switch blocks one direction only: its body diode passes the other.

    The two lie back to back, or with `separate_ports` one is in the charger's lead and one in the load's.
    A contactor is both at once.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.link = Link()
        self.separate_ports = False
        self.wiring_ohm = 0.01
        # How often the cells move on and the load is looked at. A run of weeks can do with far less.
        self.step_s = 0.25
        self.charger: Charger | None = None
        # What the load draws (negative when braking): amperes, or a function of the time in seconds.
        self.load_a: float | Callable[[float], float] = 0.0
        self.ripple: Ripple | None = None
        # Further ones, for faults, so that those leave the ordinary load and charger alone.
        self.rogue_load_a = 0.0
        self.rogue_charger_a = 0.0
        # Flows whatever the switches do, as through a welded one. Positive charges.
        self.forced_a = 0.0
        # Drawn from each cell behind the shunt's back.
        self.leak_a = np.zeros(len(cells.soc))
        self.bled_ah = np.zeros(len(cells.soc))
        # The board's own supply, also behind the shunt's back, and what it has taken so far.
        self.board_a = self.drained_ah = 0.0
        # In an open switch's body diode, and the heat that it has not yet shed.
        self.diode_a = self.diode_heat_j = 0.0

        self._time_us = self._bled_until_us = 0
        self._bleeder_siemens = np.zeros(len(cells.soc))
        self._bleeding = False
        self._discharge_was_on = self._precharge_was_on = False
        self._inrush_a, self._inrush_until_us = 0.0, 0
        self._charger_has_seen_s, self._charger_sees = 0.0, False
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

    def ripple_ohm(self, cell: int) -> float:
        return float(self.cells.r0_ohm[cell])

    def update(self, now_us: int, quiet_us: int) -> None:
        dt_s, self._time_us = (now_us - self._time_us) / 1e6, now_us
        self._bleed_until(now_us)
        if dt_s:
            self.cells.step(self.current_a - self.board_a - self.leak_a, dt_s)
            self.drained_ah += self.board_a * dt_s / 3600
            self.diode_heat_j = max(self.diode_heat_j + (DIODE_V * self.diode_a - DIODE_COOLING_W) * dt_s, 0)
        internal_v = self.cells.internal_v()
        pack_v, pack_ohm = float(internal_v.sum()), float(self.cells.r0_ohm.sum()) + self.wiring_ohm
        self.changes_at_us = now_us + round(self.step_s * 1e6)
        link_a = self._follow_link(pack_v, pack_ohm, dt_s)
        self._follow_charger(dt_s)
        self._set_current(pack_v, pack_ohm, self.forced_a - link_a)
        self.cell_v = (internal_v + self.cells.r0_ohm * self.current_a).tolist()
        self.temperature_c = self.cells.temperature_c.tolist()

    def _follow_charger(self, dt_s: float) -> None:
        """A charger that waits sees the pack through the switch that would let current out to it."""
        if not self.charger:
            self._charger_has_seen_s, self._charger_sees = 0.0, False
            return
        self._charger_has_seen_s = self._charger_has_seen_s + dt_s if self._charger_sees else 0.0
        switches = self.switches
        shown = switches.charge if self.separate_ports else switches.discharge or switches.precharge
        running = self._charger_has_seen_s >= self.charger.waits_s > 0 and switches.charge
        self._charger_sees = shown or running

    def _set_current(self, pack_v: float, pack_ohm: float, other_a: float) -> None:
        now_us, ripple, switches = self._time_us, self.ripple, self.switches
        load_a = self.load_a(now_us / 1e6) if callable(self.load_a) else self.load_a
        # No load takes more than a short circuit does.
        short_a = max(pack_v, 0) / pack_ohm
        load_a = short_a if self.link.shorted else min(load_a + self.rogue_load_a, short_a)
        if self.separate_ports and not switches.discharge:
            load_a = min(load_a, 0)
        charger_a = self.rogue_charger_a
        if self.charger and self._charger_has_seen_s >= self.charger.waits_s:
            held_a = (self.charger.voltage_v - pack_v) / pack_ohm
            charger_a += min(max(held_a + load_a, 0), self.charger.current_a)
        if self.separate_ports and not switches.charge:
            charger_a = 0.0

        def terminal_a(share: float) -> float:
            if ripple and ripple.source == "charger":
                wanted_a = share * charger_a - load_a
            else:
                wanted_a = charger_a - min(share * load_a, short_a)
            conducts = self.separate_ports or (switches.charge if wanted_a > 0 else switches.discharge)
            return wanted_a if conducts else 0.0

        self.waveform = None
        if ripple and ripple.stepped:
            self.current_a = terminal_a(ripple.shares[ripple.place(now_us)[1]]) + other_a
            self.changes_at_us = min(self.changes_at_us, ripple.next_edge_us(now_us))
        elif ripple:
            self.waveform = Waveform(ripple, [terminal_a(share) + other_a for share in ripple.shares])
            self.current_a = self.waveform.mean
        else:
            self.current_a = terminal_a(1) + other_a
        if self.separate_ports:
            self.diode_a = 0.0 if switches.discharge else -load_a
        else:
            self.diode_a = abs(self.current_a - other_a) if switches.charge != switches.discharge else 0.0

    def _follow_link(self, pack_v: float, pack_ohm: float, dt_s: float) -> float:
        """Move the link's voltage on, and return the current that charges it."""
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
            self._inrush_a = max(pack_v - link.voltage_v, 0) / pack_ohm
            link.peak_inrush_a = max(link.peak_inrush_a, self._inrush_a)
            if link.draws_inrush and not link.shorted:
                # The same charge as the true exponential, at half of its peak.
                self._inrush_until_us = self._time_us + round(2e6 * pack_ohm * link.capacitance_f)
        self._discharge_was_on = self.switches.discharge
        self._precharge_was_on = self.switches.precharge and not self.switches.discharge
        self.in_inrush = self.switches.discharge and self._time_us < self._inrush_until_us
        if self.in_inrush:
            self.changes_at_us = min(self.changes_at_us, self._inrush_until_us)
            return self._inrush_a / 2
        precharge_a = max(pack_v - link.voltage_v, 0) / link.precharge_ohm if self._precharge_was_on else 0.0
        if precharge_a > 1e-3 and not link.shorted:
            self.changes_at_us = self._time_us + _PRECHARGE_STEP_US
        return precharge_a
