"""Makes a column of time into seconds that never fall."""

import numpy as np

from cellgauge.logs import units
from cellgauge.logs.columns import Columns, Series
from cellgauge.logs.headings import BEST, Role
from cellgauge.logs.log import Floats
from cellgauge.logs.units import Unit

_BRIEF_ROWS, _BRIEF_S = 5, 5.0
_HOUR_S = 3600
_UNIX_TIME_S = (9e8, 4e9)
_SPREADSHEET_DAYS = (30_000, 70_000)
_COARSE_SHARE = 0.4


def seconds(columns: Columns, notes: list[str], assumed: list[str]) -> Floats:
    """The time of each row. Rows that run from newest to oldest are turned round first."""
    step = np.diff(columns.series[Role.TIME][0].values)
    if (step < 0).sum() > max(1, 20 * (step > 0).sum()):
        columns.keep(slice(None, None, -1))
        notes.append("The newest row came first, so the rows were turned round.")
    time, stamp = columns.series[Role.TIME][0], columns.first(Role.STAMP)
    stamp_s = stamp.values if stamp and np.isfinite(stamp.values).all() else None
    unit, is_date = _unit(time, stamp_s, assumed)
    time_s = time.in_unit(unit)
    if time.is_clock or is_date:
        # A spreadsheet's days hold no finer time than this.
        time_s = np.round(time_s - time_s[0], 3 if unit == units.DAY else 6)
    if time.column.heading.rank != BEST:
        time_s = _steps_joined(columns, time_s, stamp_s, notes)
    if time.is_clock or is_date:
        time_s = _without_clock_change(columns, time_s, notes)
    return _spread(columns, _never_falling(columns, time_s, notes), notes)


def _unit(time: Series, stamp_s: Floats | None, assumed: list[str]) -> tuple[Unit, bool]:
    """The unit, and whether the numbers are dates."""
    middle = float(np.median(time.values))
    is_stamp = time.column.heading.role is Role.STAMP
    for unit in (
        [time.unit] if time.unit else (units.SECOND, units.MILLISECOND, units.MICROSECOND, units.NANOSECOND)
    ):
        is_unix = _UNIX_TIME_S[0] < middle * unit.scale < _UNIX_TIME_S[1]
        if is_unix and np.ptp(time.values) < middle / 10:
            return unit, True
    if time.unit:
        return time.unit, False
    step = np.diff(time.values)
    usual = float(np.median(step[step > 0])) if (step > 0).any() else 1.0
    if _SPREADSHEET_DAYS[0] < time.values[0] < _SPREADSHEET_DAYS[1] and usual < (0.5 if is_stamp else 0.005):
        assumed.append(f"{time.column} in a spreadsheet's days")
        return units.DAY, True
    if stamp_s is not None and step.max(initial=0) > 0:
        scale = np.diff(stamp_s)[step >= 0].sum() / step[step >= 0].sum()
        for unit in (units.SECOND, units.MILLISECOND, units.MINUTE, units.HOUR, units.DAY):
            if 0.5 < scale / unit.scale < 2:
                return unit, False
    assumed.append(f"{time.column} in s")
    return units.SECOND, False


def _steps_joined(columns: Columns, time_s: Floats, stamp_s: Floats | None, notes: list[str]) -> Floats:
    """Some cyclers give only the time within each step."""
    step_s = np.diff(time_s, prepend=time_s[0])
    restarts = step_s < -_BRIEF_S
    time = columns.series[Role.TIME][0]
    if not restarts.any():
        return time_s
    if stamp_s is not None:
        by_date_s = np.diff(stamp_s, prepend=stamp_s[0])
        slack_s = 2 if (stamp_s % 60).any() else 120
        restarts = (step_s < 0) | (by_date_s - step_s > slack_s)
        step_s[restarts] = np.maximum(by_date_s[restarts], 0)
    elif time.column.heading.is_step_time:
        restarts = step_s < 0
        step_s[restarts] = time_s[restarts] - time_s.min()
    else:
        return time_s
    notes.append(f"{time.column} starts again in {columns.some(restarts)}. The steps were joined.")
    return np.round(time_s[0] + np.cumsum(step_s), 6)


def _without_clock_change(columns: Columns, time_s: Floats, notes: list[str]) -> Floats:
    step_s = np.diff(time_s, prepend=time_s[0])
    usual_s = min(float(np.median(np.abs(step_s))), _HOUR_S / 10) or 1.0
    if (on := np.abs(step_s - _HOUR_S - usual_s) < usual_s / 2).sum() == 1:
        notes.append(f"The clock skips an hour at {columns.place(on.argmax())}. It is kept as a pause.")
    back = (step_s >= -_HOUR_S) & (step_s <= 2 * usual_s - _HOUR_S)
    # A timer that starts again at zero has not changed to winter time.
    if back.sum() == 1 and columns.series[Role.TIME][0].values[back.argmax()] > _HOUR_S / 2:
        notes.append(
            f"The clock goes back an hour at {columns.place(back.argmax())}. The hour was put back in."
        )
        return time_s + _HOUR_S * np.cumsum(back)
    return time_s


def _never_falling(columns: Columns, time_s: Floats, notes: list[str]) -> Floats:
    latest_s = np.maximum.accumulate(time_s)
    behind = time_s < latest_s
    if not behind.any():
        return time_s
    starts, ends = np.flatnonzero(np.diff(behind, prepend=False, append=False)).reshape(-1, 2).T
    depth_s = np.maximum.reduceat(latest_s - time_s, starts)
    shallow = depth_s <= max(_BRIEF_S, 2 * float(np.median(np.diff(time_s))))
    brief = shallow | ((ends - starts <= _BRIEF_ROWS) & (ends < len(time_s)))
    if not brief.all() or behind.sum() > max(_BRIEF_ROWS, len(time_s) / 3):
        row = starts[brief.argmin()]
        raise columns.refusal(
            row,
            f"time goes back from {time_s[row - 1]:.10g} s to {time_s[row]:.10g} s. "
            "Correct it, split the file there, or name a running time with --column time=NAME.",
        )
    notes.append(f"Time goes back briefly in {columns.some(behind)}. It was held there until it caught up.")
    return latest_s


def _spread(columns: Columns, time_s: Floats, notes: list[str]) -> Floats:
    """Where the clock is coarser than the logging, the rows of each tick share its time evenly."""
    step_s = np.diff(time_s, prepend=-np.inf)
    repeated = step_s == 0
    if len(time_s) > 1 and repeated[1:].all():
        raise columns.refusal(0, "every row has this same time. Name another column with --column time=NAME.")
    if repeated.sum() < max(_COARSE_SHARE * len(time_s), _BRIEF_ROWS):
        return time_s
    notes.append(f"Time stamps repeat in {columns.some(repeated)}. The rows of each were spread evenly.")
    starts = np.flatnonzero(~repeated)
    counts = np.diff(starts, append=len(time_s))
    ticks_s = np.diff(time_s[starts])
    lengths_s = np.minimum(np.append(ticks_s, np.inf), np.median(ticks_s))
    into = np.arange(len(time_s)) - np.repeat(starts, counts)
    # The first and last ticks are seen only in part.
    shares = counts.copy()
    shares[[0, -1]] = np.maximum(counts[[0, -1]], int(np.median(counts)))
    into[: counts[0]] += shares[0] - counts[0]
    return time_s + into * np.repeat(lengths_s / shares, counts)
