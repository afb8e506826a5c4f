"""Starts the filters of cells in series: from their first voltages, and from what was stored."""

import math
from array import array

from bms.gauge import power_up, saved
from bms.gauge import tuning as k
from bms.gauge.base import FULL_PPM
from bms.gauge.curves import OCV, OHMIC, clamp, median
from bms.gauge.layout import ONE_Q28
from bms.gauge.states import DEPTH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from bms.gauge.base import Memory, Sample
    from bms.gauge.learner import Learner

    # As `SeriesGauge.set_cell` takes it.
    CellState = tuple[float, float, float, list[float]]

# A stored sigma this small was set by the owner, as no estimate is so sure.
_TOLD_SIGMA_PPM = 1500


def start(learner: "Learner", sample: "Sample", memory: "Memory | None") -> "Iterator[CellState]":
    """Starts the median cell's filter, and then yields each cell's."""
    cells, one_c_ma = len(sample.cell_100uv), 1000 * learner.model["capacity_ah"]
    learner.curves.set_temperature(sum(sample.temperature_cdegc) // cells)
    voltage_v, current_c = median(sample.cell_100uv) / 10_000, sample.current_ma / one_c_ma
    power_up.forget(learner)
    spreads = b""
    if memory and min(memory.sigma_ppm) > 0:
        spreads = _recall(learner, memory)
        usual = [learner.soc, median(memory.capacity_mah), median(memory.resistance_scale_ppm)]
        if spreads:  # it need not be the median of the cells' figures
            usual[1:] = [learner.capacity * one_c_ma, learner.circuit.ohmic_scale * FULL_PPM]
        told = median(memory.sigma_ppm) < _TOLD_SIGMA_PPM
        load_c, hysteresis = (
            memory.load_ma / one_c_ma,
            clamp(memory.hysteresis_ppm / FULL_PPM, -1.0, 1.0),
        )
        power_up.resume(learner, voltage_v, current_c, load_c, hysteresis, told)
    else:
        guess = clamp(median(memory.soc_ppm) / FULL_PPM, 0.0, 1.0) if memory else None
        power_up.from_voltage(learner, voltage_v, current_c, guess)
        usual, memory = [], None
    if cells == 1:  # it is the median cell
        yield 0.0, 0.0, 0.0, [0.0] * 3
        return
    for cell in range(cells):
        above_v = sample.cell_100uv[cell] / 10_000 - voltage_v
        yield _start_cell(learner, cell, above_v, current_c, memory, usual, spreads)


def _recall(learner: "Learner", memory: "Memory") -> bytes:
    """Returns the cells' own covariances, if they were stored."""
    one_c_ma = 1000 * learner.model["capacity_ah"]
    soc, sigma = clamp(median(memory.soc_ppm) / FULL_PPM, 0.0, 1.0), median(memory.sigma_ppm) / FULL_PPM
    taken = saved.restore(learner, memory.learned)
    if not taken:
        if min(memory.capacity_mah) > 0:
            capacity = clamp(median(memory.capacity_mah) / one_c_ma, 0.1, 5.0)
            known = median(memory.capacity_sigma_ppm) / FULL_PPM or k.WORN_CUT_SIGMA
            power_up.recall_capacity(learner, capacity, max(known, k.RECALLED_CAPACITY_SIGMA) * capacity)
        learner.circuit.ohmic_scale = clamp(median(memory.resistance_scale_ppm) / FULL_PPM or 1.0, 0.15, 8.0)
    if not (taken and memory.offset_sigma_ua):
        per_ua = 1 / (1000 * one_c_ma)
        power_up.set_offset(learner, memory.offset_ua * per_ua, abs(memory.offset_sigma_ua) * per_ua or 1.0)
    if taken and sigma >= _TOLD_SIGMA_PPM / FULL_PPM:
        # The filter's bytes are from the last window's end, and the SOC has been counted on since.
        power_up.run(learner.conclude())
        learner.kalman.mean[DEPTH] += (learner.soc - soc) * learner.capacity
        power_up.run(learner.conclude())
    else:
        power_up.set_soc(learner, soc, min(sigma, 0.3))
    spreads = memory.learned[taken:]
    return spreads if taken and len(spreads) == 12 * len(memory.soc_ppm) else b""


def _start_cell(
    learner: "Learner",
    cell: int,
    above_v: float,
    current_c: float,
    memory: "Memory | None",
    usual: "Sequence[float]",
    spreads: bytes,
) -> "CellState":
    """Its difference in SOC is from its voltage, or as stored if the voltage allows that.

    `usual` is the median cell's stored SOC, capacity and resistance.
    """
    curves, one_c_ma = learner.curves, 1000 * learner.model["capacity_ah"]
    middle, place = clamp(learner.soc, 0.0, 1.0), curves.place(learner.soc)
    rest_v = curves.read(OCV, place) + above_v
    reach_v = 2 * k.CELL_ERROR_V + k.CELL_FIRST_DROP_SHARE * curves.read(OHMIC, place) * abs(current_c)
    seen = curves.soc_at(rest_v) - middle
    noise = ((curves.soc_at(rest_v + reach_v) - curves.soc_at(rest_v - reach_v)) / 2) ** 2 + 1e-6
    # Cells are seldom far apart, unless their voltages leave no doubt of it.
    prior = k.CELL_SOC_SIGMA**2 + max(seen * seen - 4 * noise, 0.0)
    above, rate, resistance = seen * prior / (prior + noise), 0.0, 0.0
    covariance = [prior * noise / (prior + noise), 0.0, k.CELL_CAPACITY_SIGMA**2]
    if memory:
        if spreads:
            stored = [value / ONE_Q28 for value in array("i", bytearray(spreads[12 * cell : 12 * cell + 12]))]
            stored[0], stored[2] = clamp(stored[0], 0.0, 0.09), clamp(stored[2], 0.0, 0.09)
        else:
            stored = [min(memory.sigma_ppm[cell] / FULL_PPM, k.CELL_SOC_SIGMA) ** 2] + covariance[1:]
        was = clamp(memory.soc_ppm[cell] / FULL_PPM, 0.0, 1.0) - usual[0]
        # The stored load may have left the cells unequally polarised.
        reach_v = 1.5 * (reach_v + curves.read(OHMIC, place) * abs(memory.load_ma) / one_c_ma)
        spare = 3 * math.sqrt(stored[0]) + 0.01
        if curves.soc_at(rest_v - reach_v) - spare < middle + was < curves.soc_at(rest_v + reach_v) + spare:
            above, covariance = was, stored
        if min(memory.capacity_mah[cell], memory.resistance_scale_ppm[cell], usual[2]) > 0:
            rate = clamp(usual[1] / memory.capacity_mah[cell] - 1, -0.5, 1.5)
            resistance = clamp(memory.resistance_scale_ppm[cell] / usual[2] - 1, -0.8, 15.0)
    return above, rate, resistance, covariance
