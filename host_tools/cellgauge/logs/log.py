"""A measured log, whatever file it came from."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Log:
    """Columns of equal length. Time never falls; positive current charges.

    A row's current holds for the time before it, except across a gap.
    """

    name: str
    time_s: Floats
    voltage_v: Floats
    current_a: Floats
    # The cell's surface, or failing that the air's.
    temperature_c: Floats | None = None
    net_capacity_ah: Floats | None = None
    # For a pack: a column for each cell. `voltage_v` is then the whole pack's.
    cell_voltage_v: Floats | None = None
    # What the reader assumed, dropped or repaired, in sentences for the user.
    notes: tuple[str, ...] = ()
    ambient_c: Floats | None = None
    # Further columns, by heading: a recording's faults, or those that the caller asked for.
    other: dict[str, Floats] = field(default_factory=dict)
