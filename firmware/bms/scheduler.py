"""Keeps the period of protection, and feeds the watchdog for as long as protection runs.

The loop calls `beat` itself. But an estimator may take longer than a period, so inside `with scheduler:`
a timer breaks in and calls it. Nowhere else can it, so no other code has to expect an interruption.
"""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from bms.state import State

# How much sooner than the clock the timer may call a period due.
_JITTER_MS = const(10)
# Beyond one period. A flash erase can hold the processor for 400 ms.
_WATCHDOG_SLACK_MS = const(900)
_LONGEST_WATCHDOG_MS = const(8388)
# Work that takes longer than this has hung, and is left to the watchdog.
_LONGEST_COVER_MS = const(30_000)
# The stack that protection takes, in calls of `_descend`. A Pico's holds only 30 of them.
_PROTECTION_CALLS = const(15)


def _descend(calls: int) -> None:
    if calls > 1:
        _descend(calls - 1)


class Scheduler:
    def __init__(self, config: "dict[str, Any]", state: "State", clock: "Any") -> None:
        pace = config.get("loop", {})
        self.period_ms: int = pace.get("sample_ms", 100)
        self._periods_per_report = max(pace.get("report_ms", 1000) // self.period_ms, 1)
        self.always_reports = self._periods_per_report == 1
        self.feed_watchdog: Callable[[], None] = lambda: None
        self.due_ms = 0
        self.report_due = self.timer_paused = False
        self.clock, self._state = clock, state
        self.periods_until_report = 1
        self._cover_ms = 0
        self._failure: BaseException | None = None

    def start(self, timer: "Any", make_watchdog: "Any", protect: "Any", on_failure: "Any") -> None:
        """No watchdog can time a period of many seconds. `flash` never sets one."""
        self._protect, self._on_failure = protect, on_failure
        timeout_ms = self.period_ms + _WATCHDOG_SLACK_MS
        if timeout_ms <= _LONGEST_WATCHDOG_MS:
            self.feed_watchdog = make_watchdog(timeout=timeout_ms).feed
        self.due_ms = self.clock.ticks_ms()
        self._timer = timer  # a timer that nothing refers to is collected, and stops
        self._callback = self._on_timer
        timer.init(period=self.period_ms, callback=self._callback)

    def beat(self) -> None:
        if self._failure:
            raise self._failure
        clock, period_ms = self.clock, self.period_ms
        late_ms = clock.ticks_diff(clock.ticks_ms(), self.due_ms)
        if late_ms < -_JITTER_MS:
            return  # this period has had its beat
        periods = 1
        if late_ms > 0:
            self._state.latest_ms = max(self._state.latest_ms, late_ms)
            periods += late_ms // period_ms  # those that were missed are not made up for
        self.due_ms = clock.ticks_add(self.due_ms, periods * period_ms)
        self.periods_until_report -= periods
        self.report_due = self.periods_until_report <= 0
        self._protect()
        self.feed_watchdog()

    def end_report(self) -> None:
        """After a slow estimate, reports are left out until the port has had half the time between two."""
        while self.periods_until_report * 2 < self._periods_per_report:
            self.periods_until_report += self._periods_per_report
        self.report_due = False
        self._state.reports += 1

    def report_every(self, periods: int) -> None:
        """A shorter interval takes effect at once, and a longer one after the next report."""
        self._periods_per_report = periods
        if self.periods_until_report > periods:
            self.periods_until_report = (self.periods_until_report - 1) % periods + 1

    def skip(self, periods: int) -> None:
        self.due_ms = self.clock.ticks_add(self.due_ms, periods * self.period_ms)
        self.periods_until_report -= periods

    def pause_timer(self, paused: bool) -> None:
        """Its ticks would end a sleep. Start it again when a period is due, so that it keeps in step."""
        was_paused, self.timer_paused = self.timer_paused, paused
        if paused and not was_paused:
            self._timer.deinit()
        elif was_paused and not paused:
            self._timer.init(period=self.period_ms, callback=self._callback)

    def __enter__(self) -> None:
        if self.clock.ticks_diff(self.due_ms, self.clock.ticks_ms()) <= 0:
            self._break_in()  # the timer's tick for this period has gone by
        self._cover_ms = 0 if self._failure else _LONGEST_COVER_MS

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self._cover_ms = 0

    def _on_timer(self, _timer: object) -> None:
        if self._cover_ms > 0:
            self._cover_ms -= self.period_ms
            self._break_in()

    def _break_in(self) -> None:
        try:
            _descend(_PROTECTION_CALLS)
        except RuntimeError:
            # Protection would overflow the stack from here, so it waits for the next tick.
            if self._state.hil:  # the switches are open
                self.feed_watchdog()
            return
        try:
            self.beat()
        except (Exception, KeyboardInterrupt) as failure:
            # It is no fault of the work that was interrupted, so the loop's next beat raises it.
            self._failure, self._cover_ms = failure, 0
            self._on_failure(failure)
