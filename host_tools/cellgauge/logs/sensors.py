"""Voltages and temperatures in their units, without the channels that nothing was connected to."""

from dataclasses import replace

import numpy as np

from cellgauge.logs import units
from cellgauge.logs.columns import Columns, Series
from cellgauge.logs.headings import BEST, Role
from cellgauge.logs.log import Floats

_MOST_V, _MOST_CELL_V, _LEAST_USUAL_V = 1500, 20, 0.02
_LEAST_UNSTATED_MV = 1000
_COLDEST_C, _HOTTEST_C, _LEAST_KELVIN = -80, 200, 210
_WARMEST_USUAL_C = 55
_SUM_TOLERANCE = 0.05
_NAMES_LISTED = 3
_OPTIONAL = (Role.SURFACE, Role.AMBIENT, Role.COUNTER, Role.CHARGED, Role.DISCHARGED)


def _usual(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _listed(several: list[Series]) -> str:
    names = ", ".join(str(each.column) for each in several[:_NAMES_LISTED])
    return names + (f" and {len(several) - _NAMES_LISTED} more" if len(several) > _NAMES_LISTED else "")


def _in_celsius(probe: Series) -> Series:
    values = probe.in_unit(units.KELVIN if _LEAST_KELVIN < _usual(probe.values) < 400 else units.CELSIUS)
    # Unplugged sensors read such as -127 or -2500.
    possible = (values > _COLDEST_C) & (values < _HOTTEST_C)
    return replace(probe, values=np.where(possible, values, np.nan), unit=units.CELSIUS)


def drop_unused_channels(columns: Columns, is_standard: bool, notes: list[str]) -> None:
    dead: list[Series] = []
    for role in (*_OPTIONAL, Role.CELL):
        kept: list[Series] = []
        for each in columns.series[role]:
            if role.quantity == "temperature":
                # A chamber may well be at 0 °C, and one probe alone in the standard's format is meant.
                is_meant = role is Role.AMBIENT or (is_standard and len(columns.series[role]) == 1)
                all_zero = not is_meant and not each.values.any()
                if each.unit is None and _WARMEST_USUAL_C < _usual(each.values) < _HOTTEST_C:
                    notes.append(
                        f"{each.column} is high, and taken as °C. If not, give --unit temperature=F."
                    )
                each = _in_celsius(each)
                unused = all_zero or bool(np.isnan(each.values).all())
            elif role is Role.CELL and not is_standard:
                unused = not (np.abs(each.in_unit(units.VOLT)) > _LEAST_USUAL_V).any()
            else:
                unused = bool(np.isnan(each.values).all())
            (dead if unused else kept).append(each)
        columns.series[role] = kept
    if dead:
        notes.append(f"Left out {_listed(dead)}: no readings, or none that a sensor could give.")


def fill_holes(columns: Columns, notes: list[str]) -> None:
    """Temperatures and counters change slowly, so a missing one need not cost its row."""
    rows = np.arange(len(columns.lines))
    for each in (each for role in _OPTIONAL for each in columns.series[role]):
        if (missing := np.isnan(each.values)).any():
            each.values[missing] = (
                np.interp(rows[missing], rows[~missing], each.values[~missing]) if not missing.all() else 0
            )
            notes.append(
                f"{each.column} has no usable value in {columns.some(missing)}. "
                "Filled in from its neighbours."
            )


def temperature(columns: Columns, role: Role) -> Floats | None:
    probes = [each.values for each in columns.series[role]]
    return np.mean(probes, axis=0) if probes else None


def _volts(columns: Columns, series: Series, most_v: float, assumed: list[str] | None) -> Floats:
    unit = series.unit or (units.MILLIVOLT if _usual(series.values) > _LEAST_UNSTATED_MV else units.VOLT)
    if series.unit is None and unit != units.VOLT and assumed is not None:
        assumed.append(f"{series.column} in {unit.symbol}")
    values = series.in_unit(unit)
    if (absurd := np.abs(values) > most_v).any():
        row = absurd.argmax()
        raise columns.refusal(
            row,
            f"{values[row]:g} V under {series.column} is beyond any battery. "
            "Correct it, or give --unit voltage=mV.",
        )
    return values


def voltages(columns: Columns, notes: list[str], assumed: list[str]) -> tuple[Floats, Floats | None]:
    """The voltage of the whole, and of each cell if the file has those."""
    whole, taps = columns.first(Role.VOLTAGE), columns.series[Role.CELL]
    are_cells = bool(taps) and taps[0].column.heading.rank == BEST
    cells_v = None
    if taps:
        cells_v = np.empty((len(columns.lines), len(taps)))
        for index, each in enumerate(taps):
            limit_v = _MOST_CELL_V if are_cells else np.inf
            cells_v[:, index] = _volts(columns, each, limit_v, None if index else assumed)
    if whole is None:
        if cells_v is None:
            raise columns.refusal(0, "no column has a voltage in it. Name one with --column voltage=NAME.")
        notes.append(f"The voltage is the sum of {_listed(taps)}.")
        return cells_v.sum(axis=1), cells_v
    whole_v = _volts(columns, whole, _MOST_V, assumed)
    if (usual_v := _usual(whole_v)) < _LEAST_USUAL_V and np.nanmax(whole_v) < 0.5:
        raise columns.refusal(
            0,
            f"{whole.column} is about {usual_v:.3g} V, which no battery is. "
            "Check its sign, --unit voltage=UNIT and --decimal.",
        )
    if cells_v is not None:
        sum_v = _usual(cells_v.sum(axis=1))
        differs = abs(sum_v - usual_v) > _SUM_TOLERANCE * usual_v
        if not are_cells and (differs or len(taps) == 1):
            notes.append(f"Left out {_listed(taps)}: not the cells of a pack of {usual_v:.3g} V.")
            return whole_v, None
        if differs:
            notes.append(f"The cells add up to about {sum_v:.3g} V, but {whole.column} is {usual_v:.3g} V.")
    return whole_v, cells_v
