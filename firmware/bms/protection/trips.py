"""Which faults stand: delays before they trip, hysteresis and retries before they clear, and latching."""

from array import array

from micropython import const

from bms.protection.faults import AFTER_RETRY, BOTH, BY_COMMAND, BY_ITSELF, CATALOGUE, opening

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.state import Readings

CALM_MS = const(1000)
RETRY_MS = const(10_000)
# This much service forgives the trips of a fault that retries.
FORGIVEN_MS = const(50_000)
# This much forgives any other. It is also the wait after the third trip of one that clears by itself.
HOLD_OFF_MS = const(600_000)
_LONGEST_MS = const(3_600_000)
_RETRIED = sum(1 << index for index, fault in enumerate(CATALOGUE) if fault.clears == AFTER_RETRY)


class Findings:
    """What one period's checks saw, as masks of faults."""

    def __init__(self) -> None:
        # The cause is there: a reading is past the trip level, or a test has failed.
        self.present = 0
        # It may be there, since the reading is missing.
        self.unknown = 0
        # It is not there just now, but has been on average, so its delay runs on.
        self.lingering = 0
        # These trip without waiting for their delay, and these latch at their first trip.
        self.urgent = self.final = 0
        self.past_release = 0
        self.past_warning = 0
        # Where each was seen, as people count, or -1.
        self.place = array("i", [-1] * len(CATALOGUE))

    def note(self, fault: int, place: int = -1) -> None:
        self.present |= 1 << fault
        self.place[fault] = place

    def disregard(self, mask: int) -> None:
        """The readings behind these faults mean nothing."""
        self.present &= ~mask
        self.past_warning &= ~mask
        self.unknown |= mask


class Faults:
    """`delays_ms` has, for each fault, the time from the last reading without its cause to its trip.

    A board with no switches has nothing that could chatter, so there only retries are counted.
    """

    def __init__(self, delays_ms: "list[int]", has_switches: bool) -> None:
        self.active = 0
        self.latched = 0
        self.warnings = 0
        # Those whose delay is running. They open nothing yet, but nothing closes against them.
        self.pending = 0
        self.place = array("i", [-1] * len(CATALOGUE))
        # Those that have tripped lately at least so many times.
        self.tripped_once = self.tripped_twice = self.tripped_thrice = 0
        self._timed = 0
        self._counted = _RETRIED | (opening(BOTH) if has_switches else 0)
        self._delays_ms = array("i", delays_ms)
        # How long an active fault's cause has been gone, or another's has not.
        self._elapsed_ms = array("i", [0] * len(CATALOGUE))
        self._served_ms = 0

    def update(self, findings: Findings, readings: "Readings", precharging: bool) -> int:
        """Returns the faults that have just tripped."""
        before, dt_ms = self.active, readings.dt_ms
        self.pending = findings.present | findings.unknown
        timed = self.pending | findings.lingering
        unsettled = before | self._timed | timed | findings.past_warning
        self._timed = timed
        fault = 0
        while unsettled >> fault:
            if not unsettled >> fault & 1:
                pass
            elif before >> fault & 1:
                self._await_release(fault, self.pending | findings.past_release, dt_ms + readings.skipped_ms)
            else:
                late = (
                    readings.probes_late
                    and CATALOGUE[fault].place == "thermistor"
                    and not self._elapsed_ms[fault]
                )
                self._await_trip(fault, findings, 2 * dt_ms if late else dt_ms)
            fault += 1
        self.latched |= findings.final & self.active
        if self.active != before:
            self._served_ms = 0
        elif self.tripped_once and not (precharging or timed & self.tripped_once & ~before):
            self._serve(dt_ms + readings.skipped_ms)
        self.warnings = (findings.present | findings.past_warning) & ~self.active
        return self.active & ~before

    def latch(self, fault: int, place: int) -> None:
        """Bring back a fault that was latched before a restart."""
        self.active |= 1 << fault
        self.latched |= 1 << fault
        self.tripped_once |= 1 << fault
        self.tripped_twice |= 1 << fault
        self.place[fault] = place

    def forgive(self, mask: int) -> None:
        """Forget these faults' earlier trips. One that stands then clears as after its first."""
        self.tripped_once &= ~mask
        self.tripped_twice &= ~mask
        self.tripped_thrice &= ~mask
        self.latched &= ~mask

    def clear(self, mask: int = -1) -> int:
        """Clear those of these faults whose cause is known to be gone. Returns those that stay."""
        gone = mask & self.active & ~self.pending
        for fault in range(len(CATALOGUE)):
            if gone >> fault & 1:
                self._release(fault)
        self.forgive(gone)
        return mask & self.active

    def _serve(self, dt_ms: int) -> None:
        """Only time in service forgives a trip, so no long delay or timeout can make the tries endless."""
        self._served_ms = min(self._served_ms + dt_ms, HOLD_OFF_MS)
        if self._served_ms >= FORGIVEN_MS:
            self.forgive((-1 if self._served_ms == HOLD_OFF_MS else _RETRIED) & ~self.active)

    def _await_trip(self, fault: int, findings: Findings, dt_ms: int) -> None:
        """Time without a reading counts, so a noisy bus cannot put off a trip."""
        bit = 1 << fault
        elapsed_ms = min(self._elapsed_ms[fault] + dt_ms, _LONGEST_MS) if self._timed & bit else 0
        self._elapsed_ms[fault] = elapsed_ms
        self.place[fault] = findings.place[fault]
        if not (findings.urgent & bit or (findings.present & bit and elapsed_ms >= self._delays_ms[fault])):
            return
        self.active |= bit
        self._elapsed_ms[fault] = 0
        clears = CATALOGUE[fault].clears
        if clears == BY_COMMAND or (self.tripped_twice & bit and clears != BY_ITSELF):
            self.latched |= bit
        self.tripped_thrice |= self.tripped_twice & bit
        self.tripped_twice |= self.tripped_once & bit
        self.tripped_once |= self._counted & bit

    def _await_release(self, fault: int, held: int, dt_ms: int) -> None:
        bit = 1 << fault
        if (held | self.latched) & bit:
            self._elapsed_ms[fault] = 0
            return
        self._elapsed_ms[fault] += dt_ms
        wait_ms = HOLD_OFF_MS if self.tripped_thrice & bit else RETRY_MS if _RETRIED & bit else CALM_MS
        if self._elapsed_ms[fault] >= wait_ms:
            self._release(fault)

    def _release(self, fault: int) -> None:
        self.active &= ~(1 << fault)
        self._elapsed_ms[fault] = 0
