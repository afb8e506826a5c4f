"""NTC thermistors in dividers from a cell monitor's VREF2. The host makes the table for the part."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# The table holds the divider's output, in parts of FULL_RATIO, at STEPS + 1 temperatures.
COLDEST_CDEGC = const(-5000)
STEP_CDEGC = const(500)
STEPS = const(35)
FULL_RATIO = const(32768)

# In place of a temperature, beyond the ends of the table.
OPEN = const(-30000)
SHORTED = const(30000)


def temperature_cdegc(divider_100uv: int, reference_100uv: int, ratios: "Sequence[int]") -> int:
    """Interpolate in the table of `ratios`, which falls as the thermistor warms."""
    if divider_100uv >= reference_100uv:
        return OPEN
    # In two steps, since the product could outgrow a small integer.
    half = divider_100uv * (FULL_RATIO // 2)
    ratio = 2 * (half // reference_100uv) + 2 * (half % reference_100uv) // reference_100uv
    if ratio >= ratios[0]:
        return OPEN
    if ratio <= ratios[STEPS]:
        return SHORTED
    step, end = 0, STEPS
    while end - step > 1:
        middle = step + end >> 1
        if ratios[middle] > ratio:
            step = middle
        else:
            end = middle
    part = (ratios[step] - ratio) * STEP_CDEGC // (ratios[step] - ratios[step + 1])
    return COLDEST_CDEGC + step * STEP_CDEGC + part
