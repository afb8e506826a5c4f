"""A string of unequal cells, each following its profile's equivalent circuit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellgauge.cells.profile import CellProfile, Table
from cellgauge.logs.log import Floats

# Past either end of its profile a cell's voltage runs away: so many volts for so much SOC.
_BEYOND_SOC, _OVERCHARGED_V, _EXHAUSTED_V = 0.1, 1.0, 2.5
_REFRESH_AFTER_SOC = 0.001


@dataclass(frozen=True)
class Spread:
    """How much the cells differ: half the width of each range, as a fraction."""

    soc: float = 0.03
    capacity: float = 0.04
    resistance: float = 0.15


class Cells:
    """The arrays have an entry for each cell. After changing any of them, call `refresh`."""

    def __init__(self, profile: CellProfile, count: int, soc: float, spread: Spread, seed: int) -> None:
        def around(centre: float, half_width: float) -> Floats:
            return centre + generator.uniform(-half_width, half_width, count)

        generator = np.random.default_rng(seed)
        self.profile = profile
        self.soc = np.clip(around(soc, spread.soc), 0, 1)
        self.capacity_ah = profile.capacity_ah * around(1, spread.capacity)
        self.resistance_scale = around(1, spread.resistance)
        self.temperature_c = around(25, 0.5)
        # Added to a cell's voltage, to stand for a defect that the circuit knows nothing of.
        self.defect_v = np.zeros(count)
        self._hysteresis = np.zeros(count)
        self._branch_a = np.zeros((len(profile.branches), count))
        self._tau_s = np.array([branch.tau_s for branch in profile.branches]).reshape(-1, 1)
        self._tables_c: float | None = None
        self.refresh()

    def set_soc(self, soc: ArrayLike) -> None:
        """Put the cells at rest at this SOC."""
        self.soc[:] = soc
        self._branch_a[:] = 0
        self.refresh()

    def set_temperature(self, temperature_c: ArrayLike) -> None:
        self.temperature_c[:] = temperature_c
        self.refresh()

    def refresh(self) -> None:
        """Read the profile's tables again, at the pack's mean temperature."""
        mean_c = float(self.temperature_c.mean())
        if mean_c != self._tables_c:
            self._cut_tables(mean_c)
        points, self._looked_up_at = self.profile.soc, self._surface_soc()
        self._hysteresis_v = np.interp(self.soc, points, self._hysteresis_row)
        r0_ohm, *branch_ohm = (np.interp(self._looked_up_at, points, row) for row in self._ohm_rows)
        self.r0_ohm = r0_ohm * self.resistance_scale
        self._branch_ohm = np.reshape(branch_ohm, self._branch_a.shape) * self.resistance_scale

    def _surface_soc(self) -> Floats:
        return self.profile.surface_soc(self.soc.copy(), self.temperature_c, self._branch_a)

    def _cut_tables(self, temperature_c: float) -> None:
        def row(table: Table) -> Floats:
            return profile.look_up(table, profile.soc, temperature_c)

        profile = self.profile
        self._tables_c = temperature_c
        self._hysteresis_row = row(profile.hysteresis_v)
        self._ohm_rows = [row(profile.r0_ohm), *(row(branch.r_ohm) for branch in profile.branches)]
        ocv_v = row(profile.ocv_v)
        self._ocv_soc = np.array([profile.soc[0] - _BEYOND_SOC, *profile.soc, profile.soc[-1] + _BEYOND_SOC])
        self._ocv_v = np.array([max(ocv_v[0] - _EXHAUSTED_V, 0), *ocv_v, ocv_v[-1] + _OVERCHARGED_V])

    def step(self, current_a: Floats, dt_s: float) -> None:
        moved_soc = current_a * (dt_s / 3600) / self.capacity_ah
        self.soc += moved_soc
        self._branch_a += (self._branch_a - current_a) * np.expm1(-dt_s / self._tau_s)
        self._hysteresis = (self._hysteresis + self.profile.hysteresis_rate * moved_soc).clip(-1, 1)
        if np.abs(self._surface_soc() - self._looked_up_at).max() > _REFRESH_AFTER_SOC:
            self.refresh()

    def internal_v(self) -> Floats:
        """Each cell's voltage, but for the drop in `r0_ohm`."""
        ocv_v = np.interp(self.soc, self._ocv_soc, self._ocv_v)
        relaxing_v = (self._branch_ohm * self._branch_a).sum(axis=0)
        return ocv_v + self._hysteresis_v * self._hysteresis + relaxing_v + self.defect_v
