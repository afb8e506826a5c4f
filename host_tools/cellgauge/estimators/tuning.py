"""The settings of a filter that a user may change."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """None leaves a setting at the method's own value."""

    p0: float | None = None
    q: float | None = None
    r: float | None = None
    forgetting: float | None = None
