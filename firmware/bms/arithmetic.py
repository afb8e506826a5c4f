"""Integer arithmetic that stays inside MicroPython's small integers, and so off the heap."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


@micropython.viper
def scaled(value: int, numerator: int, denominator: int) -> int:
    """value * numerator / denominator, towards zero. Only the value may be negative.

    The three, and the result, must be below 2**30. The product need not be.
    """
    size = value if value >= 0 else 0 - value
    whole = size // denominator
    part = size - whole * denominator
    bit = 1
    while bit <= numerator >> 1:
        bit <<= 1
    quotient = 0
    rest = 0
    while bit:
        quotient <<= 1
        rest <<= 1
        if rest >= denominator:
            rest -= denominator
            quotient += 1
        if numerator & bit:
            rest += part
            if rest >= denominator:
                rest -= denominator
                quotient += 1
        bit >>= 1
    quotient += whole * numerator
    return quotient if value >= 0 else 0 - quotient


def follow(mean: int, value: int, dt_ms: int, tau_ms: int) -> int:
    """One step of a running mean. It moves by at least one unit, so that it does arrive."""
    if mean == value or not dt_ms:
        return mean
    dt_ms = min(dt_ms, 100 * tau_ms)
    return mean + (scaled(value - mean, dt_ms, tau_ms + dt_ms) or (1 if value > mean else -1))


def interpolate(entries: "Sequence[int]", start: int, columns: int, along_1024ths: int) -> int:
    """Between the entries of one row of a table, held at its ends. Neighbours differ by under 2**30."""
    if along_1024ths <= 0:
        return entries[start]
    column = along_1024ths >> 10
    if column >= columns - 1:
        return entries[start + columns - 1]
    left = entries[start + column]
    rise = entries[start + column + 1] - left
    share = along_1024ths & 1023
    return left + (rise >> 10) * share + ((rise & 1023) * share >> 10)
