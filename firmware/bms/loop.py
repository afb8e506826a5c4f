"""The main loop: sample, estimate, report, then serve the port until the next sample is due."""

from bms.estimation.base import load
from bms.link.commands import Commands
from bms.link.console import Console
from bms.link.hil import Hil, longest_command_bytes
from bms.link.outbox import Outbox
from bms.link.telemetry import longest_frame_bytes, write_frame
from bms.meter import Meter
from bms.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from bms.estimation.base import Estimator
    from bms.link.port import Port
    from bms.sensors import Sensors


class Loop:
    def __init__(
        self,
        config: "dict[str, Any]",
        sensors: "Sensors",
        port: "Port",
        clock: "Any",
        collect: "Callable[[], Any]",
    ) -> None:
        def make_estimator(cells: int) -> "Estimator":
            return load(config["estimator"]["module"], config["estimator"]["model"], cells)

        cells, pace = config["cells"], config.get("loop", {})
        self._sample_ms = pace.get("sample_ms", 100)
        self._samples_per_report = pace.get("report_ms", 1000) // self._sample_ms
        self._samples_until_report = 0
        self._sensors = sensors
        self._clock = clock
        self._collect = collect
        self.reports: int = 0
        self.readings: Any = sensors.readings
        self.meter: Meter = Meter()
        self.outbox: Outbox = Outbox(port, longest_frame_bytes(cells, len(self.readings.probe_cdegc)))
        self.tracker: Tracker = Tracker(make_estimator, sensors, self.meter, self.outbox.notice)
        self.hil = Hil(make_estimator, cells)
        commands = Commands(self, config)
        self.console = Console(
            port, self.outbox, clock, longest_command_bytes(cells), commands.queries, commands.actions
        )

    def step(self) -> None:
        readings = self.readings
        if not (self.hil.active and self._samples_until_report):
            self._sensors.sample()
            self.meter.add(readings.dt_ms, readings.charge_uas)
            self.hil.pass_time(readings.dt_ms)
        if not self._samples_until_report:
            self._samples_until_report = self._samples_per_report
            self.tracker.step()
            write_frame(self.outbox, self)
            self.reports += 1
            self._collect()
        self._samples_until_report -= 1

    def run(self) -> None:
        clock, period_ms = self._clock, self._sample_ms
        due_ms = clock.ticks_ms()
        while True:
            self.step()
            # After an overrun, sample at once, but do not try to make up for the periods missed.
            periods = max(clock.ticks_diff(clock.ticks_ms(), due_ms) // period_ms, 1)
            due_ms = clock.ticks_add(due_ms, periods * period_ms)
            self.console.serve(due_ms)

    def state(self) -> bytes:
        if self.hil.active:
            return b"hil"
        return b"running" if self.tracker.fresh else b"fault"
