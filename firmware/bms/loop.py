"""The main loop: measure, protect, estimate, control, report, save. The port gets the time left over."""

from micropython import const

from bms.protection.faults import ESTIMATOR_FAILED, SAVE_FAILED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.control.balancing import Balancer
    from bms.heap import Heap
    from bms.idle import Idler
    from bms.link.commands import Commands
    from bms.link.service import Serviced
    from bms.outputs.base import Outputs
    from bms.outputs.stream import Stream
    from bms.power import Power
    from bms.scheduler import Scheduler
    from bms.state import State

_LAST_REPLY_MS = const(200)


class Loop:
    def __init__(
        self,
        state: "State",
        scheduler: "Scheduler",
        heap: "Heap",
        serviced: "Serviced",
        balancer: "Balancer",
        outputs: "Outputs",
        stream: "Stream",
        commands: "Commands",
        power: "Power",
        idler: "Idler",
    ) -> None:
        self._state, self._scheduler, self._heap, self._balancer = state, scheduler, heap, balancer
        self._sensors, self._protection, self._runner, self._saver = serviced
        self._outputs, self._stream, self._commands, self._power = outputs, stream, commands, power
        self._idler = idler

    def run(self, timer: "Any", make_watchdog: "Any") -> None:
        """Returns once it has been stopped. However it ends, the switches are open and nothing bleeds."""
        state, scheduler, console = self._state, self._scheduler, self._commands.console
        idler = self._idler
        try:
            self._heap.collect()
            scheduler.start(timer, make_watchdog, self._protect, self._power.fail)
            while not state.stopped:
                scheduler.beat()
                self._step()
                idler.plan(console.heard, len(self._outputs.owned) > 0)
                if state.notices:
                    self._stream.send_notices()
                console.serve(scheduler.due_ms, not idler.napping)
                if idler.napping and not console.heard:
                    idler.nap()
                if console.ctrl_c.pressed(scheduler.period_ms):
                    raise KeyboardInterrupt
        except KeyboardInterrupt:
            self._power.stop(until_resumed=False)
        except Exception as error:
            self._power.fail(error)
            raise
        self._stream.send_notices()
        console.serve(scheduler.clock.ticks_add(scheduler.clock.ticks_ms(), _LAST_REPLY_MS))

    def _protect(self) -> None:
        """Once in every period, whatever else is going on."""
        state, readings, tripped = self._state, self._state.readings, 0
        if self._idler.current_only and not self._scheduler.report_due:
            self._sensors.read_current()
        elif state.hil or state.stopped or state.held_open:
            self._power.make_safe()
            if not self._scheduler.report_due:
                return
            self._sensors.sample()
        else:
            self._balancer.pause()
            self._sensors.sample()
            tripped = self._protection.step()
            self._balancer.resume()
        state.counter.add(readings.dt_ms, readings.charge_uas, readings.current_ok and not readings.saturated)
        if tripped:
            self._saver.log_trips(tripped)

    def _step(self) -> None:
        """A period has time for one long job."""
        if self._scheduler.report_due:
            self._report()
            if not self._scheduler.always_reports:
                return
        if self._saver.saving and self._saver.may_write():
            self._saver.save_some()
        elif self._heap.wanted:
            self._heap.collect()
        elif self._runner.slices:
            self._runner.work()

    def _report(self) -> None:
        state, outputs = self._state, self._outputs
        self._sensors.ripple.average()
        self._runner.step()
        self._balancer.plan()
        state.mode = (
            "hil" if state.hil else "fault" if state.faults else "starting" if state.starting else "running"
        )
        troubles = state.estimator_failing << ESTIMATOR_FAILED | state.save_failing << SAVE_FAILED
        state.all_warnings = state.warnings | troubles
        outputs.update(outputs.bundled)
        self._stream.update(state)
        outputs.update_owned()
        self._saver.review()
        self._commands.tidy()
        self._heap.review(state.reports)
        self._scheduler.end_report()
