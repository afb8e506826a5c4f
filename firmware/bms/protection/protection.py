"""One period of protection: judge the raw readings, set the switches, then run a self-test."""

from micropython import const

from bms.protection import faults
from bms.protection.current_check import CurrentCheck
from bms.protection.faults import CATALOGUE, CHARGE, DISCHARGE, LIMITS, mask_of, opening
from bms.protection.limits import CELL_VOLTAGE_FAULTS, FROM_CELLS, Limits
from bms.protection.one_way import OneWay
from bms.protection.recovery import Recovery
from bms.protection.self_tests import SelfTests
from bms.protection.stages import HALF_A_PERIOD_MS
from bms.protection.switches import Switches, open_switches
from bms.protection.trips import Faults, Findings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.board import Board
    from bms.monitors.base import Monitor
    from bms.state import State

_LONGEST_BLIND_MS = const(1000)
_SATURATED_MS = const(100)
_MISMATCH_MS = const(2000)

_OPENS_CHARGE = opening(CHARGE)
_OPENS_DISCHARGE = opening(DISCHARGE)
_EMPTY = mask_of(faults.UNDERVOLTAGE)
_FULL = mask_of(faults.OVERVOLTAGE)
# A pack that is stopped by these alone may be tried for the other direction.
_TRIED = _EMPTY | _FULL | mask_of(faults.TOO_HOT_TO_CHARGE, faults.TOO_COLD_TO_CHARGE)
_OPEN_WIRE = mask_of(faults.OPEN_WIRE)
_MONITOR_LOST = mask_of(faults.MONITOR_LOST)
_OVERDUE = mask_of(faults.SELF_TEST_OVERDUE)
_SPOILS_READINGS = mask_of(
    faults.IMPLAUSIBLE_CELL, faults.ADC_FAILED, faults.MULTIPLEXER_FAILED, faults.REFERENCE_FAILED
)
# Bleeding is the cure for the first, and harmless during the others.
_ALLOWS_BLEEDING = mask_of(
    faults.OVERVOLTAGE, faults.CHARGE_OVERCURRENT, faults.TOO_HOT_TO_CHARGE, faults.TOO_COLD_TO_CHARGE
)


def _delays_ms(limits: "dict[str, list[int]]") -> "list[int]":
    """A sensor is never missing for longer than the delay of a limit that depends on it."""
    delays = {index: limits[fault.name][3] for index, fault in enumerate(CATALOGUE[:LIMITS])}
    voltage_ms, temperature_ms = delays[faults.OVERVOLTAGE], delays[faults.TOO_HOT]
    delays[faults.MONITOR_LOST] = min(voltage_ms, temperature_ms, _LONGEST_BLIND_MS)
    delays[faults.SHUNT_LOST] = min(delays[faults.DISCHARGE_OVERCURRENT], _LONGEST_BLIND_MS)
    delays[faults.SHUNT_SATURATED] = _SATURATED_MS
    delays[faults.IMPLAUSIBLE_CELL] = min(voltage_ms, _LONGEST_BLIND_MS)
    delays[faults.DEEP_DISCHARGE] = limits["floor_voltage"][3]
    delays[faults.PACK_MISMATCH] = _MISMATCH_MS
    delays[faults.THERMISTOR_OPEN] = delays[faults.THERMISTOR_SHORTED] = min(
        temperature_ms, _LONGEST_BLIND_MS
    )
    return [delays[fault] + HALF_A_PERIOD_MS if fault in delays else 0 for fault in range(len(CATALOGUE))]


class Protection:
    def __init__(self, config: "dict[str, Any]", state: "State", monitor: "Monitor", board: "Board") -> None:
        self._state, self._monitor = state, monitor
        self._findings = Findings()
        self._voltage_faults = 0
        pins = monitor.switch_pins or open_switches(config, board.output_pin)
        self.switches = Switches(config, state.readings, pins)
        self.faults = Faults(_delays_ms(config["limits"]), self.switches.fitted)
        self.limits = Limits(config, state.readings)
        self.self_tests = SelfTests(monitor, self._findings.place)
        self._current_check = CurrentCheck(config, state.readings)
        self._recovery = Recovery(config, state.readings, self.faults, board)
        self._one_way = OneWay(config, state.readings)
        self._trickle_ma = config["protection"]["trickle_ma"]
        kind = config["switches"]["kind"]
        self._contactor, self._charger_waits = kind == "contactor", config["switches"]["charger_waits"]
        # With a port each, neither switch is in the other direction's way.
        self._in_series = self.switches.fitted and kind != "separate-ports"
        # In service with no fault, delay or recovery under way, so that only a finding can change anything.
        self._in_service = self._calm = False
        state.fault_places, state.switches_fitted = self.faults.place, self.switches.fitted

    def step(self) -> int:
        """Call it after each sample. Returns the mask of the faults that have just tripped."""
        findings, switches = self._findings, self.switches
        self.limits.check(
            findings, self.faults.active | (FROM_CELLS if self.faults.active & _OPEN_WIRE else 0)
        )
        switches.check(findings)
        self._current_check.check(findings, self._state.trusted, switches.charge, switches.discharge)
        if self._monitor.tripped:
            findings.note(faults.MONITOR_TRIPPED)
        if self.self_tests.failed:
            self._add_failed_tests(findings)
        seen = (
            findings.present | findings.unknown | findings.lingering | findings.past_warning | findings.urgent
        )
        if seen or self.self_tests.starting or self.limits.deep_discharge.flat or not self._calm:
            tripped = self._judge(findings, seen)
        else:
            tripped = 0
            switches.allow(True, True)
        self.self_tests.step()
        self._vouch_for_readings()
        return tripped

    def _judge(self, findings: Findings, seen: int) -> int:
        state, trips = self._state, self.faults
        switches, tests = self.switches, self.self_tests
        tripped = trips.update(findings, state.readings, switches.precharge)
        if tripped & (_EMPTY | _FULL):
            self._recovery.start_counting()
        elif trips.tripped_once & (_EMPTY | _FULL):
            self._recovery.follow_charge()
        if state.starting and not tests.starting:
            self._recovery.review_at_start(self.limits.lowest_100uv())
        state.starting = tests.starting
        barred = -1 if tests.starting else trips.active
        self._set_switches(barred)

        # A loose wire looks like a cell out of its limits, and must be told apart within their delay.
        voltage_faults = findings.present & CELL_VOLTAGE_FAULTS
        if voltage_faults & ~self._voltage_faults:
            tests.test_wires_now()
        self._voltage_faults = voltage_faults
        self._publish()
        waiting = trips.tripped_once or switches.precharge or self._recovery.has_inputs
        self._calm = self._in_service and not (seen or barred or waiting or state.charge_cap_ma)
        return tripped

    def _vouch_for_readings(self) -> None:
        state, tests = self._state, self.self_tests
        spoilt = tests.wire_strikes or (self._findings.present | tests.failed) & _SPOILS_READINGS
        state.trusted = state.readings.cells_ok and not spoilt
        state.may_bleed = state.trusted and not (state.starting or state.faults & ~_ALLOWS_BLEEDING)
        state.protection_busy = self._one_way.closed or self.switches.precharge or tests.busy()
        state.hottest_cdegc = self.limits.hottest_cdegc

    def hold(self) -> None:
        """Open every switch. The next `step` begins with the self-tests, as after a reset."""
        self._set_switches(-1)
        self.self_tests.restart()
        self._state.starting, self._state.may_bleed, self._state.protection_busy = True, False, False
        self._publish()

    def restore(self, latched: "list[list[int]]") -> None:
        """Bring back the faults, each with its place, that were latched before a restart."""
        for fault, place in latched:
            if fault < len(CATALOGUE):
                self.faults.latch(fault, place)
        self._publish()

    def _set_switches(self, barred: int) -> None:
        """A delay that is running opens nothing, but nothing closes against it."""
        state, switches, one_way = self._state, self.switches, self._one_way
        doubted = barred | self.faults.pending
        charging = state.charge_allowed and switches.charge
        loaded = state.discharge_allowed and (switches.discharge or switches.precharge)
        charge = state.charge_allowed = not (barred if charging else doubted) & _OPENS_CHARGE
        discharge = state.discharge_allowed = not (barred if loaded else doubted) & _OPENS_DISCHARGE
        if self._recovery.has_inputs and self._recovery.follow_inputs():
            one_way.ask_for_trial()
        if charge and discharge:
            if not self._in_service:
                one_way.reset()
        elif self._in_series:
            self._pass_one_way(charge - discharge, doubted)
        self._in_service = charge and discharge
        both = one_way.closed
        switches.allow(charge or both, discharge or both, both and not (self._contactor or one_way.on_trial))

    def _pass_one_way(self, direction: int, doubted: int) -> None:
        switches, one_way, trips = self.switches, self._one_way, self.faults
        if self._in_service:
            one_way.cut_off(
                2 if trips.tripped_thrice & trips.active else 1 if trips.tripped_twice & trips.active else 0
            )
        if switches.precharge and trips.active >> faults.PRECHARGE_FAILED & 1:
            direction = 0
        one_way.step(direction, switches.charge and switches.discharge)
        if switches.precharge:
            one_way.hold_trial()
        if not direction or doubted & ~_TRIED:
            return
        if direction > 0:
            present = self._recovery.charger_present
            timed = self._charger_waits or (self._contactor if present is None else present)
            one_way.try_closing(timed, False)
        elif self._contactor:
            one_way.try_closing(True, not trips.pending & _FULL)

    def _publish(self) -> None:
        state, trips, switches = self._state, self.faults, self.switches
        state.faults, state.pending = trips.active, trips.pending
        state.latched, state.warnings = trips.latched, trips.warnings
        state.charge_on, state.discharge_on = switches.charge, switches.discharge
        state.charge_cap_ma = self._trickle_ma if self.limits.deep_discharge.flat else None
        state.precharge_on, self._calm = switches.precharge, False

    def _add_failed_tests(self, findings: Findings) -> None:
        """Of two faults with one cause, only the one that names it is raised. Both open everything."""
        findings.present |= self.self_tests.failed
        if findings.present & _OPEN_WIRE:
            findings.disregard(FROM_CELLS)
        if self.faults.active & _MONITOR_LOST and findings.present & _OVERDUE:
            findings.disregard(_OVERDUE)
