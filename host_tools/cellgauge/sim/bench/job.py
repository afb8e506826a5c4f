"""One measurement: what is to be run, and what it cost."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bms.gauge.window import WINDOW_MS
from cellgauge.cells.profile import CellProfile
from cellgauge.deploy.build import Files, Target
from cellgauge.deploy.build.files import compiled
from cellgauge.deploy.build.linker import link
from cellgauge.estimation.estimators import Choice
from cellgauge.sim.bench.workload import ride

BASELINE = Choice("gauge", "ulab")
_USUAL_UPDATES = 5


@dataclass(frozen=True)
class UpdateCost:
    estimator: str
    backend: str
    cells: int
    # Of a full update: for `gauge`, one that ends a window.
    cycles: int
    # Of the same update. None if a board's whole heap is too small to tell.
    heap_bytes: int | None
    measured_on: str
    # Of all the updates, with the collections that they caused.
    mean_cycles: int
    # Of the background work that the full update leaves: its longest slice, all of them, and their count.
    slice_cycles: int = 0
    background_cycles: int = 0
    slices: int = 0


@dataclass(frozen=True)
class Job:
    choice: Choice
    profile: CellProfile
    cells: int
    least_updates: int = _USUAL_UPDATES

    @property
    def updates(self) -> int:
        """One a second. For `gauge` they make whole windows."""
        window_s = WINDOW_MS // 1000 if self.choice.name == BASELINE.name else 1
        return -(-self.least_updates // window_s) * window_s

    def description(self) -> dict[str, Any]:
        """What `on_board.main` reads."""
        samples, model = ride(self.profile, self.cells), self.choice.model(self.profile)
        if "identification" in model:  # it is timed too, though a board waits a while before it starts
            model["identification"]["delay_ms"] = 0
        return {
            "module": f"bms.{self.choice.module}",
            "model": model,
            "rows": np.column_stack([samples.current_ma, samples.cell_100uv]).tolist(),
            "updates": self.updates,
        }

    def code(self, target: Target) -> Files:
        timing = Path(__file__).with_name("on_board.py").read_text(encoding="utf-8")
        return compiled(link(f"bms.{self.choice.module}", None).sources | {"on_board.py": timing}, target)

    def cost(self, cycles: list[float], heap_bytes: int | None, measured_on: str) -> UpdateCost:
        """`cycles` are of each update, and then of each slice."""
        cycles, slices = cycles[: self.updates], cycles[self.updates :]
        background = round(max(slices, default=0)), round(sum(slices)), len(slices)
        name, backend, mean_cycles = self.choice.name, self.choice.backend, round(sum(cycles) / len(cycles))
        return UpdateCost(
            name, backend, self.cells, round(cycles[-1]), heap_bytes, measured_on, mean_cycles, *background
        )
