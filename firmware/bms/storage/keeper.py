"""Hands the saved state out at start-up, gathers it again, and decides when it is worth a save."""

from micropython import const

from bms.link.wire import UNKNOWN
from bms.safety.faults import CATALOGUE, FIRMWARE_FAILED
from bms.storage import fault_log
from bms.storage.record import Record, fingerprint
from bms.storage.slots import Slots, Unusable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from bms.loop import Loop
    from bms.storage.files import Files

_SOC_STEP_PPM = const(5000)
_LONGEST_UNSAVED_S = const(3600)
# Running time earns saves, which bounds the wear. The most credit pays for a full cycle at any rate.
SAVE_COSTS_S = const(40)
MOST_CREDIT_S = const(500 * SAVE_COSTS_S)
# SOC alone may not spend the last of it: that is for faults, starts and commands.
_RESERVE_S = const(50 * SAVE_COSTS_S)
_MOST_FAILURES_RUNNING = const(3)
_GOOD_RUN_S = const(60)
_NOTES_KEPT = const(4)


class Keeper:
    def __init__(self, config: "dict[str, Any]", files: "Files", bms: "Loop") -> None:
        self.slots = Slots(files)
        self.record = Record()
        self.record.credit_s = MOST_CREDIT_S
        # Notices about this start, for a host that was not listening yet.
        self.notes: list[str] = []
        # The steps left of a save, if one is under way.
        self.saving: Iterator[None] | None = None
        self.failing = False
        # Set this when something has changed that should not be lost.
        self.wanted = False
        self._files, self._bms = files, bms
        self._pack_id = fingerprint(config["cells"], config["capacity_mah"], config["cell_name"])
        shunt = config["shunt"]
        self._shunt_id = fingerprint(shunt["chip"], *shunt["ma_per_count"])
        self._counted = (0, 0, 0)
        self._saved_s = self._saved_latched = 0
        self._saved_ppm = UNKNOWN

    def start(self, after_watchdog: bool) -> bool:
        """Load the state and count this start. False if the firmware keeps failing, and must not run."""
        self._load()
        record, bms = self.record, self._bms
        bms.sensors.offset_ua, bms.tracker.memory = record.zero_ua, record.memory
        for fault, place in record.latched:
            if fault < len(CATALOGUE):
                bms.protection.faults.latch(fault, place)
        exception = self._files.take_failure()
        # A reset that the host asks for also goes through the watchdog, but comes after a stop.
        failed = bool(exception or (after_watchdog and record.running))
        record.starts += 1
        record.failures += failed
        record.failures_running = record.failures_running + 1 if failed else 0
        if failed:
            fault_log.add(record.log, [FIRMWARE_FAILED, UNKNOWN, record.starts, 0], None, UNKNOWN)
            self.note("The firmware was restarted after " + (exception or "a hang") + ".")
        may_run = record.failures_running < _MOST_FAILURES_RUNNING
        record.running = int(may_run)
        if failed or record.credit_s >= SAVE_COSTS_S:
            self._begin_save()
            self._finish_save(lambda: None)
        else:
            self.wanted = True
        return may_run

    def note(self, text: str) -> None:
        self.notes = self.notes[1 - _NOTES_KEPT :] + [text]
        self._bms.outbox.notice(text)

    def log_trips(self, tripped: int) -> None:
        for fault, entry in enumerate(CATALOGUE):
            if tripped >> fault & 1:
                place = self._bms.protection.faults.place[fault]
                self.record.trips += 1
                if self.log(fault, place):
                    where = " (%s %d)" % (entry.place, place) if entry.place and place >= 0 else ""
                    self._bms.outbox.notice("Fault %s%s: %s" % (entry.name, where, entry.meaning))

    def log(self, fault: int, place: int = -1) -> bool:
        """False if it only repeats a recent entry."""
        bms = self._bms
        event = [fault, place if place >= 0 else UNKNOWN, self.record.starts, bms.meter.uptime_s]
        soc_ppm = bms.tracker.pack.soc_ppm if bms.tracker.pack else UNKNOWN
        is_new = fault_log.add(self.record.log, event, bms.readings, soc_ppm)
        self.wanted = self.wanted or is_new
        return is_new

    def review(self) -> None:
        """Once for each report: begin a save if one is due and can be afforded."""
        bms, record = self._bms, self.record
        if self.saving or bms.hil.active:
            return
        uptime_s = bms.meter.uptime_s
        if record.failures_running and uptime_s >= _GOOD_RUN_S:
            record.failures_running, self.wanted = 0, True
        credit_s = record.credit_s + uptime_s - self._counted[0]
        if self.wanted or bms.protection.faults.latched != self._saved_latched:
            due = credit_s >= SAVE_COSTS_S
        else:
            moved = abs(self._mean_soc_ppm() - self._saved_ppm) >= _SOC_STEP_PPM
            due = (moved or uptime_s - self._saved_s >= _LONGEST_UNSAVED_S) and credit_s >= _RESERVE_S
        if due:
            self._begin_save()

    def save_some(self) -> None:
        """One step of the save under way."""
        try:
            for _ in self.saving or ():
                return
            self.failing = False
        except OSError as error:
            if not self.failing:
                self.note("The state could not be saved: %r. Is the flash full?" % error)
            self.failing = self.wanted = True
        self.saving = None

    def save_last(self, feed_watchdog: "Callable[[], None]") -> None:
        """Before a stop on purpose."""
        self._finish_save(feed_watchdog)
        self.record.running = 0
        self._begin_save()
        self._finish_save(feed_watchdog)

    def count(self) -> None:
        """Bring the lifetime counters up to date."""
        record, meter = self.record, self._bms.meter
        run_s, charged_mah, discharged_mah = self._counted
        self._counted = (meter.uptime_s, meter.charged_mah, meter.discharged_mah)
        record.run_s += meter.uptime_s - run_s
        record.credit_s = min(record.credit_s + meter.uptime_s - run_s, MOST_CREDIT_S)
        record.charged_mah += meter.charged_mah - charged_mah
        record.discharged_mah += meter.discharged_mah - discharged_mah

    def _load(self) -> None:
        try:
            saved = self.slots.load()
            if saved and saved.pack_id != self._pack_id:
                raise Unusable("the cell or the pack has changed")
        except Unusable as reason:
            saved = None
            self.note("The saved state was dropped: %s." % reason)
        record = self.record = saved or self.record
        if record.shunt_id != self._shunt_id:
            record.zero_ua = 0
            if record.memory:
                record.memory.offset_ua = record.memory.offset_sigma_ua = 0
        record.pack_id, record.shunt_id = self._pack_id, self._shunt_id

    def _mean_soc_ppm(self) -> int:
        tracker = self._bms.tracker
        if tracker.estimator and not tracker.failing:
            return sum(tracker.estimator.soc_ppm) // tracker.estimator.cells
        return self._saved_ppm

    def _begin_save(self) -> None:
        record, bms = self.record, self._bms
        record.memory = bms.tracker.remember() or record.memory
        faults = bms.protection.faults
        self.count()
        record.credit_s = max(record.credit_s - SAVE_COSTS_S, 0)
        record.zero_ua = bms.sensors.offset_ua
        record.latched = [[n, faults.place[n]] for n in range(len(CATALOGUE)) if faults.latched >> n & 1]
        self._saved_s, self._saved_latched = bms.meter.uptime_s, faults.latched
        self._saved_ppm = self._mean_soc_ppm()
        self.wanted = False
        self.saving = self.slots.save_in_steps(record)

    def _finish_save(self, between_steps: "Callable[[], None]") -> None:
        while self.saving:
            between_steps()
            self.save_some()
