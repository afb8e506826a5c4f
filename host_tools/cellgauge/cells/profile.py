"""The cell profile: an equivalent circuit as tables over temperature and SOC.

    voltage = ocv + hysteresis * h + r0 * current + sum(branch r * branch current)

A branch current follows the current with the branch's time constant. `h` moves towards +1 while
charging and -1 while discharging, by `hysteresis_rate` e-foldings per capacity moved.
"""

from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PositiveFloat
from scipy.interpolate import RegularGridInterpolator

from cellgauge.documents import Section, find_document, read_document
from cellgauge.resources import CELLS_DIR

Table = list[list[float]]
"""A row for each of the profile's temperatures, a column for each of its SOC points."""


class CellLimits(Section):
    """What one cell may be put through."""

    voltage_min_v: PositiveFloat
    voltage_max_v: PositiveFloat
    charge_max_a: PositiveFloat
    discharge_max_a: PositiveFloat
    charge_min_c: float = 0
    charge_max_c: float = 45
    discharge_min_c: float = -20
    discharge_max_c: float = 60


class Branch(Section):
    """One RC pair."""

    tau_s: PositiveFloat
    r_ohm: Table


class Wear(Section):
    """How capacity falls as resistance grows, for `dekf`."""

    resistance_ratio: list[PositiveFloat]
    """Ohmic resistance over the profile's, rising."""
    capacity_ratio: list[PositiveFloat]
    """Capacity over the profile's, at each of those."""


class CellProfile(Section):
    version: Literal[1] = 1
    name: str
    credit: str = ""
    chemistry: Literal["nmc", "nca", "lfp", "other"] = "other"
    capacity_ah: PositiveFloat
    limits: CellLimits
    soc: list[float]
    temperature_c: list[float]
    ocv_v: Table
    hysteresis_v: Table
    hysteresis_rate: float
    r0_ohm: Table
    branches: list[Branch]
    wear: Wear | None = None
    chosen: list[str] = Field(default_factory=list)
    """Notes on values that were chosen, not measured."""

    def look_up(self, table: Table, soc: ArrayLike, temperature_c: ArrayLike = 25.0) -> NDArray[np.float64]:
        """Bilinear interpolation in one of this profile's tables, held at its edges."""
        rows = np.clip(temperature_c, self.temperature_c[0], self.temperature_c[-1])
        columns = np.clip(soc, self.soc[0], self.soc[-1])
        return RegularGridInterpolator((self.temperature_c, self.soc), np.array(table))((rows, columns))

    def in_parallel(self, count: int) -> "CellProfile":
        """The one larger cell that `count` of these in parallel behave as."""

        def divided(table: Table) -> Table:
            return (np.array(table) / count).tolist()

        currents = {name: getattr(self.limits, name) * count for name in ("charge_max_a", "discharge_max_a")}
        return self.model_copy(
            update={
                "capacity_ah": self.capacity_ah * count,
                "limits": self.limits.model_copy(update=currents),
                "r0_ohm": divided(self.r0_ohm),
                "branches": [
                    Branch(tau_s=branch.tau_s, r_ohm=divided(branch.r_ohm)) for branch in self.branches
                ],
            }
        )


def load_profile(cell: str | Path) -> CellProfile:
    """A profile by its path, or by the name of a bundled one."""
    return read_document(find_document(cell, CELLS_DIR, ".json", "cell"), CellProfile)
