"""Feeds the estimator one sample for each step, and starts it again if it fails."""

from micropython import const

from bms.estimation.base import Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from bms.estimation.base import Estimator
    from bms.meter import Meter
    from bms.sensors import Sensors

_LONGEST_STEP_MS = const(0x3FFFFFFF)


class Tracker:
    def __init__(
        self,
        make_estimator: "Callable[[int], Estimator]",
        sensors: "Sensors",
        meter: "Meter",
        notice: "Callable[[str], None]",
    ) -> None:
        self._cells = len(sensors.readings.cell_100uv)
        self.sample = Sample(self._cells)
        # None until it has results.
        self.estimator: Estimator | None = None
        # Whether the last step had readings to estimate from.
        self.fresh = False
        self._make_estimator = make_estimator
        self._sensors = sensors
        self._meter = meter
        self._notice = notice

    def step(self) -> None:
        """Without good readings the step grows longer, so the charge counted meanwhile is not lost."""
        readings = self._sensors.readings
        self.fresh = readings.cells_ok and readings.current_ok
        if not self.fresh:
            return
        self._fill_sample()
        try:
            if self.estimator is None:
                estimator = self._make_estimator(self._cells)
                estimator.start(self.sample)
                self.estimator = estimator
            else:
                self.estimator.update(self.sample)
        except Exception as error:
            self.estimator = None
            self._notice("The estimator failed and starts again: %r" % error)

    def _fill_sample(self) -> None:
        sample, readings = self.sample, self._sensors.readings
        sample.dt_ms = min(self._meter.step_ms, _LONGEST_STEP_MS)
        sample.mean_current_ma = self._meter.end_step()
        sample.current_ma = readings.current_ma
        sample.cell_100uv = readings.cell_100uv
        sample.learn = not readings.saturated
        self._sensors.cell_temperatures(sample.temperature_cdegc)
