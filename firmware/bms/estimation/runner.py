"""Feeds the estimator one sample for each step, and starts it again if it throws or diverges."""

from micropython import const

from bms.estimation.pack import PackFigures
from bms.gauge.base import HIGH_RESISTANCE_CELL, Memory, Sample, load, slices_after
from bms.heap import unload
from bms.protection.faults import UNDERVOLTAGE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from bms.control.balancing import Balancer
    from bms.gauge.base import Estimator
    from bms.heap import Heap
    from bms.scheduler import Scheduler
    from bms.sensors import Sensors
    from bms.state import State

_LONGEST_STEP_MS = const(0x3FFFFFFF)
# The published filters overshoot the ends a little and come back. This far out, they do not.
_LOWEST_PPM = const(-500_000)
_HIGHEST_PPM = const(1_500_000)
_STEPS_TO_RECOVER = const(10)
_TOLD_SIGMA_PPM = const(1000)
_REFUTED_PPM = const(50_000)
_HIGHEST_CAPACITY_SIGMA_PPM = const(9_000_000)
# A slice leaves up to 5 kB of floats behind, and a collection takes 22 ms.
_SLICES_PER_COLLECTION = const(2)


def _within(values: "array[int]", least: int, most: int) -> bool:
    return min(values) >= least and max(values) <= most


class EstimatorRunner:
    def __init__(
        self,
        config: "dict[str, Any]",
        state: "State",
        built: "Estimator | None",
        sensors: "Sensors",
        balancer: "Balancer",
        scheduler: "Scheduler",
        heap: "Heap",
    ) -> None:
        self._cells, self._method, self._state, self._built = (
            config["cells"],
            config["estimator"],
            state,
            built,
        )
        self._sensors, self._balancer, self._scheduler, self._heap = sensors, balancer, scheduler, heap
        self._sample = Sample(self._cells)
        # What the next start begins from: the state that was last saved.
        self.memory: Memory | None = None
        # Slices of background work that are still due before the next update.
        self.slices = 0
        self._good_steps = self._uncollected_slices = 0
        self._figures = PackFigures(config["pack_figures"], self._cells)

    def make_estimator(self, cells: int) -> "Estimator":
        return load(self._method["module"], self._method["model"], cells)

    def step(self) -> None:
        """Without good readings the step grows longer, so the charge counted meanwhile is not lost."""
        state = self._state
        while self.slices:
            self.work()
        state.fresh = state.trusted and state.readings.cells_ok and state.readings.current_ok
        if state.fresh:
            self._fill_sample()
            if self._method["backend"] != "fixed":
                self._heap.wanted = True  # every float is on the heap
            if state.cells:
                self._update(state.cells)
            else:
                self._start()
                self._report_refuted_memory()
        pack = state.pack
        timed = pack if state.fresh else None
        state.mean_current_ma = self._sample.mean_current_ma if state.fresh else None
        state.time_to_empty_s = timed.time_to_empty_s if timed and timed.time_to_empty_s >= 0 else None
        state.time_to_full_s = timed.time_to_full_s if timed and timed.time_to_full_s >= 0 else None
        state.pulse_charge_limit_ma = (
            min(pack.charge_limit_ma, state.charge_cap_ma or pack.charge_limit_ma) * state.charge_allowed
            if pack
            else None
        )
        state.pulse_discharge_limit_ma = pack.discharge_limit_ma * state.discharge_allowed if pack else None
        state.weakest_cell_number = pack.weakest_cell + 1 if pack else None
        cells = state.cells
        state.capacity_sigma_ppm = cells.capacity_sigma_ppm if cells and cells.capacity_sigma_ppm[0] else None
        state.advisories = cells.advisories if cells else 0
        named = state.advisories & HIGH_RESISTANCE_CELL
        state.advisory_cell_number = cells.advisory_cell + 1 if cells and named else None

    def work(self) -> None:
        """One slice of the estimator's background work, or the collection that is due before it."""
        estimator = self._state.cells
        if not (estimator and estimator.busy):
            self.slices = 0
            return
        try:
            with self._scheduler:
                if self._uncollected_slices == _SLICES_PER_COLLECTION:
                    self._uncollected_slices = 0
                    self._heap.collect()
                    return
                self.slices -= 1
                estimator.work()
                # What the last slices leave can wait for the next collection.
                self._uncollected_slices = self._uncollected_slices + 1 if estimator.busy else 0
                self._check(estimator)
        except Exception as error:
            self._fail(error)

    def remember(self) -> "Memory | None":
        """Bring `memory` up to date, unless the estimator is in doubt."""
        if self._state.cells and not self._state.estimator_failing:
            memory = self.memory or Memory(self._cells)
            try:
                with self._scheduler:
                    self._state.cells.remember(memory)
                    # An estimator that learns nothing leaves what another has learned.
                    memory.learned = self._state.cells.learned() or memory.learned
                self.memory = memory
            except Exception as error:
                self._fail(error)
        return self.memory

    def set_soc(self, soc_ppm: int, cells: "range") -> None:
        """Start again from this SOC, keeping what was learned. An estimator may find it impossible."""
        memory = self.remember()
        if memory:
            for cell in cells:
                memory.soc_ppm[cell], memory.sigma_ppm[cell] = soc_ppm, _TOLD_SIGMA_PPM
            self._start()

    def forget_offset(self) -> None:
        """The sensor has been zeroed, so the offset that was learned no longer applies."""
        memory = self.remember()
        if memory:
            memory.offset_ua = memory.offset_sigma_ua = 0
            self._state.cells = self._state.pack = None

    def _update(self, estimator: "Estimator") -> None:
        state = self._state
        try:
            with self._scheduler:
                estimator.update(self._sample)
                self._check(estimator)
                cut_off = state.faults & 1 << UNDERVOLTAGE != 0
                self._figures.update(self._sample, estimator, cut_off, state.charge_finished)
        except Exception as error:
            self._fail(error)
        else:
            self.slices = slices_after(self._sample.dt_ms) if estimator.busy else 0
            if state.estimator_failing:
                self._good_steps += 1
                state.estimator_failing = self._good_steps < _STEPS_TO_RECOVER

    def _start(self) -> None:
        self._state.cells = self._state.pack = None
        self._heap.wanted = True
        try:
            with self._scheduler:
                estimator = self._built = self._built or self.make_estimator(self._cells)
                estimator.start(self._sample, self.memory)
                self._check(estimator)
                self._figures.start(self._sample, estimator)
        except Exception as error:
            self._fail(error)
        else:
            self._state.cells, self._state.pack = estimator, self._figures
        unload("bms.gauge.series_start")

    def _check(self, estimator: "Estimator") -> None:
        if not (
            _within(estimator.soc_ppm, _LOWEST_PPM, _HIGHEST_PPM)
            and _within(estimator.sigma_ppm, 0, _HIGHEST_PPM)
            and _within(estimator.capacity_sigma_ppm, 0, _HIGHEST_CAPACITY_SIGMA_PPM)
            and min(estimator.capacity_mah) > 0
        ):
            raise ArithmeticError("it has diverged")

    def _fail(self, error: Exception) -> None:
        state = self._state
        if state.estimator_failing:
            self.memory = None  # it may be the cause
        else:
            state.notify("The estimator failed and starts again: %r" % error)
        state.cells = state.pack = None
        state.estimator_failing, self._good_steps = True, 0

    def _report_refuted_memory(self) -> None:
        if self._state.cells and self.memory:
            moved = max([abs(now - old) for now, old in zip(self._state.cells.soc_ppm, self.memory.soc_ppm)])
            if moved > _REFUTED_PPM:
                text = "The voltages do not fit the saved SOC, which was %d points away." % (moved // 10_000)
                self._state.notify(text + " The pack was charged, used or changed meanwhile.", keep=True)

    def _fill_sample(self) -> None:
        sample, counter, readings = self._sample, self._state.counter, self._state.readings
        sample.dt_ms = min(counter.step_ms, _LONGEST_STEP_MS)
        sample.learn = counter.step_sure
        sample.mean_current_ma = counter.end_step(readings.total_100uv // 10)
        sample.current_ma = readings.current_ma
        # A copy, since sampling goes on while a slow estimator works.
        for cell in range(self._cells):
            sample.cell_100uv[cell] = readings.cell_100uv[cell]
        self._sensors.cell_temperatures(sample.temperature_cdegc)
        self._balancer.take_bleed(sample.bleed_ma, sample.dt_ms)
