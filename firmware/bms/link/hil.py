"""Hardware in the loop: the host's samples go through the estimator, and the results go back.

They get an estimator of their own, so nothing that they teach it can reach the pack's state.
"""

from micropython import const

from bms.estimation.base import FULL_PPM, Memory, Sample
from bms.link.console import Refusal, integer, integers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from bms.estimation.base import Estimator
    from bms.link.console import Arguments
    from bms.pacer import Pacer

_ABANDONED_MS = const(60_000)
_LARGEST = const(0x3FFFFFFF)


def longest_command_bytes(cells: int) -> int:
    return 200 + 20 * cells


class Hil:
    def __init__(self, make_estimator: "Callable[[int], Estimator]", most_cells: int, pacer: "Pacer") -> None:
        self.active = False
        self._make_estimator = make_estimator
        self._most_cells = most_cells
        self._pacer = pacer
        self._cells = 0
        self._estimator: Estimator | None = None
        self._unused_ms = 0

    def pass_time(self, dt_ms: int) -> None:
        """Leave the mode if the host has gone away."""
        if self.active:
            self._unused_ms += dt_ms
            if self._unused_ms > _ABANDONED_MS:
                self.end({})

    def begin(self, arguments: "Arguments") -> "Iterable[str]":
        self._cells = integer(arguments, "cells", 1, self._most_cells)
        self._estimator = None
        self._unused_ms = 0
        self.active = True
        return ()

    def end(self, _arguments: "Arguments") -> "Iterable[str]":
        self._estimator = None
        self.active = False
        return ()

    def start(self, arguments: "Arguments") -> "Iterable[str]":
        sample = self._sample(arguments)
        memory = None
        if "soc_ppm" in arguments:
            memory = Memory(self._cells)
            _fill(memory.soc_ppm, [integer(arguments, "soc_ppm", 0, FULL_PPM)] * self._cells)
        self._estimator = None
        try:
            with self._pacer:
                estimator = self._make_estimator(self._cells)
                estimator.start(sample, memory)
        except Exception as error:
            raise Refusal("the estimator failed: %r" % error)
        self._estimator = estimator
        return _results(estimator)

    def step(self, arguments: "Arguments") -> "Iterable[str]":
        sample = self._sample(arguments)
        estimator = self._estimator
        if estimator is None:
            raise Refusal("send hil-start first")
        try:
            with self._pacer:
                estimator.update(sample)
        except Exception as error:
            self._estimator = None
            raise Refusal("the estimator failed: %r" % error)
        return _results(estimator)

    def _sample(self, arguments: "Arguments") -> Sample:
        if not self.active:
            raise Refusal("send hil first")
        self._unused_ms = 0
        cells = self._cells
        sample = Sample(cells)
        sample.dt_ms = integer(arguments, "dt_ms", 0, _LARGEST)
        sample.current_ma = integer(arguments, "current_ma", -_LARGEST, _LARGEST)
        sample.mean_current_ma = integer(arguments, "mean_current_ma", -_LARGEST, _LARGEST)
        _fill(sample.cell_100uv, integers(arguments, "cell_100uv", cells, 0, 0xFFFF))
        _fill(sample.temperature_cdegc, integers(arguments, "temperature_cdegc", cells, -27_315, 99_999))
        if "bleed_ma" in arguments:
            _fill(sample.bleed_ma, integers(arguments, "bleed_ma", cells, 0, 99_999))
        sample.gap = arguments.get("gap") == "1"
        sample.learn = arguments.get("learn") != "0"
        return sample


def _fill(target: "Any", values: "list[int]") -> None:
    for index in range(len(values)):
        target[index] = values[index]


def _results(estimator: "Estimator") -> "Iterable[str]":
    columns = (estimator.soc_ppm, estimator.sigma_ppm, estimator.resistance_uohm, estimator.capacity_mah)
    texts = tuple(",".join([str(value) for value in column]) for column in columns)
    line = "ok soc_ppm=%s sigma_ppm=%s resistance_uohm=%s capacity_mah=%s" % texts
    return (line + " offset_ua=%d" % estimator.offset_ua,)
