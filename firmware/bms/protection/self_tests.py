"""Runs the self-tests, at most one in a period: all of them at start, and then in turn."""

from micropython import const

from bms.monitors.base import ALL_GOOD, NO_VERDICT, Monitor, first_chip
from bms.protection.faults import OPEN_WIRE, SELF_TEST_OVERDUE, STACK_MISMATCH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_PERIODS_BETWEEN = const(10)
# How long past its turn each kind of test may go without a verdict.
_WIRE_GRACE_PERIODS = const(7)
_CHIP_GRACE_PERIODS = const(100)
# A failure stands once it has come this many times running.
_WIRE_STRIKES = const(2)
_CHIP_STRIKES = const(3)


class SelfTests:
    """The place of each fault that it finds goes into `place`."""

    def __init__(self, monitor: Monitor, place: "array[int]") -> None:
        self.wires, self._tests = monitor.wires, monitor.tests
        # The faults whose last verdict was a failure, and SELF_TEST_OVERDUE.
        self.failed = 0
        self._readings = monitor.readings
        self._place = place
        # A test that takes many periods stops the bleeders, so it comes round less often.
        self._wire_interval = max(_PERIODS_BETWEEN, 4 * self.wires.periods)
        self._wire_deadline = self._wire_interval + 2 * self.wires.periods + _WIRE_GRACE_PERIODS
        self.restart()

    def restart(self) -> None:
        self.starting = True
        # Tests in a row that have found a wire open.
        self.wire_strikes = self._suspect_wire = 0
        self._chip_strikes = 0
        self._turn = 0
        self._wires_wanted = True
        # In periods, since the last verdict.
        self._wire_age = self._chip_age = 0
        self.wires.progress = 0

    def busy(self) -> bool:
        """A test is under way, or a failure waits to be confirmed."""
        return self.wires.progress + self._chip_strikes > 0 or 0 < self.wire_strikes < _WIRE_STRIKES

    def test_wires_now(self) -> None:
        self._wires_wanted = True

    def step(self) -> None:
        if self._wire_age < self._wire_deadline:
            self._wire_age += 1
        if self._chip_age < _CHIP_GRACE_PERIODS:
            self._chip_age += 1
        if self._wire_age >= self._wire_interval:
            self._wires_wanted = True
        if not self._readings.cells_ok:
            self.wires.progress = 0
            if not self._tests:  # with no monitor there is no test to be late
                self._wire_age = self._chip_age = 0
        elif self._wires_wanted:
            self._test_wires()
        elif self.starting or self._chip_age >= _PERIODS_BETWEEN:
            self._test_chips()
        if self._wire_age < self._wire_deadline and self._chip_age < _CHIP_GRACE_PERIODS:
            self.failed &= ~(1 << SELF_TEST_OVERDUE)
        else:
            self.failed |= 1 << SELF_TEST_OVERDUE

    def _test_wires(self) -> None:
        wire = self.wires.advance()
        if wire == NO_VERDICT:
            return
        # A break stays where it is. Heavy ripple can look like one, but at a different wire each time.
        if self.wire_strikes == 1 and wire != self._suspect_wire:
            self.wire_strikes = 0
        self._suspect_wire = wire
        self.wire_strikes = 0 if wire == ALL_GOOD else min(self.wire_strikes + 1, _WIRE_STRIKES)
        if wire == ALL_GOOD or self.wire_strikes == _WIRE_STRIKES:
            self._record(OPEN_WIRE, wire)
            self._wires_wanted = False
            self._wire_age = 0

    def _test_chips(self) -> None:
        if not self._tests:
            self.starting, self._chip_age = False, 0
            return
        test, fault = self._tests[self._turn]
        # An open wire spoils the sum of the cells, so a failure also has the wires tested again.
        failed_chips = 0 if fault == STACK_MISMATCH and self.wire_strikes else test()
        if failed_chips == NO_VERDICT:
            return
        if failed_chips and not self.failed >> fault & 1 and self._chip_strikes + 1 < _CHIP_STRIKES:
            self._chip_strikes += 1
            if fault == STACK_MISMATCH and self._chip_strikes == 1:
                self.test_wires_now()
            return
        self._record(fault, first_chip(failed_chips))
        self._chip_strikes = self._chip_age = 0
        self._turn = (self._turn + 1) % len(self._tests)
        if not self._turn:
            self.starting = False

    def _record(self, fault: int, place: int) -> None:
        """A negative place is a pass."""
        if place < 0:
            self.failed &= ~(1 << fault)
        else:
            self.failed |= 1 << fault
            self._place[fault] = place
