"""Gathers the state that outlives a restart, and decides when it is worth a save."""

from micropython import const

from bms.link.wire import UNKNOWN
from bms.protection.faults import CATALOGUE, ESTIMATOR_FAILED
from bms.storage import fault_log
from bms.storage.record import ENERGY, ENERGY_VALUES, Record, integers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from bms.estimation.runner import EstimatorRunner
    from bms.heap import Heap
    from bms.sensors import Sensors
    from bms.state import State
    from bms.storage.slots import Slots

_SOC_STEP_PPM = const(5000)
_LONGEST_UNSAVED_S = const(3600)
# Running time earns saves, which bounds the wear. The most credit pays for a full cycle at any rate.
SAVE_COSTS_S = const(40)
MOST_CREDIT_S = const(500 * SAVE_COSTS_S)
# SOC alone may not spend the last of it: that is for faults, starts and commands.
_RESERVE_S = const(50 * SAVE_COSTS_S)
_GOOD_RUN_S = const(60)
# With more, gathering the state leaves so much garbage that it is collected before the writing adds to it.
_MANY_CELLS = const(48)


class StateSaver:
    def __init__(
        self,
        state: "State",
        slots: "Slots",
        record: Record,
        runner: "EstimatorRunner",
        sensors: "Sensors",
        heap: "Heap",
    ) -> None:
        self._state, self._runner, self._sensors, self._heap = state, runner, sensors, heap
        self.slots, self.record = slots, record
        # The steps left of a save, if one is under way.
        self.saving: Iterator[None] | None = None
        self._logged_failure = self._collect_first = False
        self._counted = (0, 0, 0)
        self._saved_s = self._saved_latched = 0
        self._saved_ppm = UNKNOWN

    def log_trips(self, tripped: int) -> None:
        for fault, entry in enumerate(CATALOGUE):
            if tripped >> fault & 1:
                place = self._state.fault_places[fault]
                self.record.trips += 1
                if self.log(fault, place):
                    where = " (%s %d)" % (entry.place, place) if entry.place and place >= 0 else ""
                    self._state.notify("Fault: %s%s." % (entry.name, where))

    def log(self, fault: int, place: int = -1) -> bool:
        """False if it only repeats a recent entry."""
        state = self._state
        event = [fault, place if place >= 0 else UNKNOWN, self.record.starts, state.counter.uptime_s]
        soc_ppm = state.pack.soc_ppm if state.pack else UNKNOWN
        is_new = fault_log.add(self.record.log, event, state.readings, soc_ppm)
        state.save_wanted |= is_new
        return is_new

    def review(self) -> None:
        """Once for each report: begin a save if one is due and can be afforded."""
        state, record = self._state, self.record
        if state.estimator_failing and not self._logged_failure:
            self.log(ESTIMATOR_FAILED)
        self._logged_failure = state.estimator_failing
        if self.saving or state.hil:
            return
        uptime_s = state.counter.uptime_s
        if record.failures_running and uptime_s >= _GOOD_RUN_S:
            record.failures_running, state.save_wanted = 0, True
        credit_s = record.credit_s + uptime_s - self._counted[0]
        if state.save_wanted or state.latched != self._saved_latched:
            due = credit_s >= SAVE_COSTS_S * self.slots.blocks
        else:
            # A save would have to finish the estimator's background work at once, so it waits a little.
            step_ppm = (
                2 * _SOC_STEP_PPM if self._runner.slices and state.readings.dt_ms < 1000 else _SOC_STEP_PPM
            )
            moved = abs(self._mean_soc_ppm() - self._saved_ppm) >= step_ppm
            due = (moved or uptime_s - self._saved_s >= _LONGEST_UNSAVED_S) and credit_s >= _RESERVE_S
        if due:
            record.running = 1
            self._begin_save()

    def may_write(self) -> bool:
        """A write to flash holds the processor, so none begins while a switch may be about to open."""
        state = self._state
        closed = state.charge_on or state.discharge_on or state.precharge_on
        return not (state.hil or (closed and state.pending & ~state.faults))

    def save_some(self) -> None:
        """One step of the save under way."""
        if self._collect_first:
            self._collect_first = False
            self._heap.collect()
            return
        try:
            for _ in self.saving or ():
                return
            self._state.save_failing = False
        except OSError as error:
            if not self._state.save_failing:
                self._state.notify("The state could not be saved: %r. Is the flash full?" % error, keep=True)
            self._state.save_failing = self._state.save_wanted = True
        self.saving = None
        self._heap.wanted = True

    def save_now(self, running: bool, feed_watchdog: "Callable[[], None]") -> None:
        """All the steps of a save at once, for when the switches are open."""
        self._finish_save(feed_watchdog)
        self.record.running = int(running)
        self._begin_save()
        self._finish_save(feed_watchdog)

    def count(self) -> None:
        """Bring the lifetime counters up to date."""
        record, counter = self.record, self._state.counter
        run_s, charged_mah, discharged_mah = self._counted
        self._counted = (counter.uptime_s, counter.charged_mah, counter.discharged_mah)
        record.run_s += counter.uptime_s - run_s
        record.credit_s = min(record.credit_s + counter.uptime_s - run_s, MOST_CREDIT_S)
        record.charged_mah += counter.charged_mah - charged_mah
        record.discharged_mah += counter.discharged_mah - discharged_mah

    def _mean_soc_ppm(self) -> int:
        cells = None if self._state.estimator_failing else self._state.cells
        return sum(cells.soc_ppm) // cells.cells if cells else self._saved_ppm

    def _begin_save(self) -> None:
        record, state = self.record, self._state
        record.memory = self._runner.remember() or record.memory
        self.count()
        record.credit_s = max(record.credit_s - SAVE_COSTS_S * self.slots.blocks, 0)
        record.zero_ua = self._sensors.offset_ua
        record.sections[ENERGY] = integers([getattr(state.counter, name) for name in ENERGY_VALUES])
        record.latched = [[n, state.fault_places[n]] for n in range(len(CATALOGUE)) if state.latched >> n & 1]
        self._saved_s, self._saved_latched = state.counter.uptime_s, state.latched
        if record.memory:
            self._saved_ppm = sum(record.memory.soc_ppm) // len(record.memory.soc_ppm)
            self._collect_first = len(record.memory.soc_ppm) > _MANY_CELLS
        state.save_wanted = False
        self.saving = self.slots.save_in_steps(record)

    def _finish_save(self, feed_watchdog: "Callable[[], None]") -> None:
        while self.saving:
            feed_watchdog()
            self.save_some()
