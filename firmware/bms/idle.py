"""The power states: active, idle at rest, and asleep when empty. docs/power.md describes them.

At rest most periods are skipped, and most of the others read the shunt alone. One of those comes just
before each full sample, so protection never sees a sample that is longer than a period.
"""

from micropython import const

from bms.protection.faults import UNDERVOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.board import Board
    from bms.power import Power
    from bms.scheduler import Scheduler
    from bms.sensors import Sensors
    from bms.state import State

# In periods of 100 ms. The first is inside the watchdog's time, so that need not change.
_CURRENT_EVERY = const(5)
_CELLS_EVERY = const(100)
_REPORT_EVERY = const(600)
_LISTENED_REPORT_EVERY = const(10)
_ASLEEP_AFTER_S = const(60)
# A host is taken to be there for this long after its last byte.
_HEARD_S = const(60)


class Idler:
    def __init__(
        self,
        config: "dict[str, Any]",
        state: "State",
        sensors: "Sensors",
        scheduler: "Scheduler",
        power: "Power",
        board: "Board",
    ) -> None:
        own = self._settings = config["power"]
        self._state, self._sensors, self._scheduler = state, sensors, scheduler
        self._power, self._board, self._rest_ma = power, board, own["rest_ma"]
        self._usb_sense = board.signal(own["usb_sense"])
        self._button, self._charger = board.signal(own["button"]), board.signal(own["charger"])
        self._off: Any = None if own["off"] is None else board.output_pin(own["off"], 0)
        # A board that is set to another pace has no periods to skip.
        self._may_rest = "loop" not in config
        # Whether the next period reads the shunt alone, and whether the processor may sleep until then.
        self.current_only = self.napping = False
        self._disturbed_s = self._reports = 0
        self._heard_s = self._trial_s = -_HEARD_S
        self._faults = self._pending = self._signals = 0

    def wake(self) -> None:
        """Sample at the full rate until the pack has rested again."""
        state = self._state
        self._disturbed_s = state.counter.uptime_s
        if state.power != "active":
            state.power, state.held_open, self.napping = "active", False, False
            self._scheduler.report_every(_LISTENED_REPORT_EVERY)
            self._sensors.monitor.prepare(False)
            if self._off:
                self._off(0)

    def plan(self, heard: bool, has_parts: bool) -> None:
        """After each period's work: choose the next period. `heard` is whether the host has sent a byte."""
        state, scheduler = self._state, self._scheduler
        if not self._may_rest:
            return
        if (
            state.power == "active"
            and abs(state.readings.mean_ma) > self._rest_ma
            and state.readings.current_ok
        ):
            self._disturbed_s = state.counter.uptime_s  # the usual case, in short
        elif self._disturbed():
            self.wake()
        if scheduler.timer_paused and (heard or not self.napping):
            scheduler.pause_timer(False)
        if heard:
            self._heard_s = state.counter.uptime_s
        if state.reports != self._reports:
            self._reports = state.reports
            self._choose_state()
        sampled, self.current_only = not self.current_only, False
        if state.power == "active" or (state.protection_busy and not state.held_open):
            self.napping = False
        else:
            self._rest(sampled, has_parts)

    def _rest(self, sampled: bool, has_parts: bool) -> None:
        state, scheduler = self._state, self._scheduler
        if sampled:
            self._sensors.monitor.sleep()
        # A board that cannot sense a host assumes one, but does not stay awake for it on an empty pack.
        sensed = self._usb_sense is not None and self._usb_sense()
        host = sensed or state.counter.uptime_s - self._heard_s < _HEARD_S
        assumed = self._usb_sense is None or has_parts
        listened = host or assumed or self._settings["steady_reports"]
        scheduler.report_every(_LISTENED_REPORT_EVERY if listened else _REPORT_EVERY)
        self.napping = not host and (state.power == "asleep" or not assumed) and self._pins_may_sleep()
        left = scheduler.periods_until_report
        if left % _CELLS_EVERY != 1:
            self.current_only = True
            if self._sensors.shunt.accumulates:
                scheduler.skip((left - 2) % _CURRENT_EVERY)

    def nap(self) -> None:
        """Sleep until the next period. Only one with a full sample has work that needs the timer."""
        self._scheduler.pause_timer(True)
        self._board.light_sleep_until(self._scheduler.due_ms)
        self._scheduler.pause_timer(self.current_only)

    def _disturbed(self) -> bool:
        state, readings, rest_ma = self._state, self._state.readings, self._rest_ma
        if readings.current_ok and (readings.current_ma > rest_ma or readings.mean_ma > rest_ma):
            return True
        # A load that is still connected draws current during a trial closing. That is no reason to wake.
        if state.protection_busy and state.power == "asleep" and not state.held_open:
            self._trial_s = state.counter.uptime_s
        if state.counter.uptime_s - self._trial_s <= 1 and state.faults == self._faults:
            return False
        if readings.current_ok and (readings.current_ma < -rest_ma or readings.mean_ma < -rest_ma):
            return True
        signals = readings.current_ok | (self._charger is not None and self._charger()) << 1
        changed = state.faults != self._faults or state.pending != self._pending or signals != self._signals
        self._faults, self._pending, self._signals = state.faults, state.pending, signals
        return changed or state.hil or (self._button is not None and self._button())

    def _choose_state(self) -> None:
        """At each report."""
        state, own = self._state, self._settings
        if any(state.bleeding):
            self.wake()
        rested_s = state.counter.uptime_s - self._disturbed_s
        charger = self._charger is not None and self._charger()
        if state.power == "asleep":
            unplugged = self._usb_sense is None or not self._usb_sense()
            if self._off and not self._off() and rested_s >= own["off_after_s"] and unplugged:
                state.held_open = True  # also if the supply stays after all
                self._power.shut_down()
                self._off(1)
        elif state.faults >> UNDERVOLTAGE & 1 and rested_s >= _ASLEEP_AFTER_S and not charger:
            # With no pin to say so, a charger shows only as a current, through the switch left for it.
            state.power, state.held_open, state.save_wanted = "asleep", self._charger is not None, True
            state.notify("The pack is empty. The board sleeps until it is charged.")
        elif own["idle_after_s"] and rested_s >= own["idle_after_s"]:
            state.power = "idle"

    def _pins_may_sleep(self) -> bool:
        """An ESP32 lets its pins float in light sleep, which would open a switch."""
        state = self._state
        on_gpios = state.switches_fitted and not self._sensors.monitor.switch_pins
        held_high = (on_gpios and (state.charge_on or state.discharge_on)) or self._settings["steady_reports"]
        return self._board.holds_pins_asleep or not held_high
