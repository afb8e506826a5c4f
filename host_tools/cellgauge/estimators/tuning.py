"""The settings of a filter that a user may change."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Whatever is left out stays at the method's own value."""

    # The diagonals of P0 and of Q per second, as far as they are given: SOC first, then the RC voltages.
    p0: tuple[float, ...] = ()
    q: tuple[float, ...] = ()
    # The variance of a voltage reading against the model, in V².
    r: float | None = None
    # Per second.
    forgetting: float | None = None
