"""What the chips are wired to, whether it is simulated or played from a log."""

from abc import ABC, abstractmethod
from typing import NamedTuple


class Switches(NamedTuple):
    """True where a switch conducts. A board without one has a wire in its place."""

    charge: bool = True
    discharge: bool = True
    precharge: bool = False


class Pack(ABC):
    """The attributes are the truth. They hold from one `update` to the next."""

    cell_v: list[float]
    temperature_c: list[float]
    current_a = 0.0
    switches = Switches()
    # When `update` is next due.
    changes_at_us = 0

    @abstractmethod
    def update(self, now_us: int, quiet_us: int) -> None:
        """Move on to `now_us`. The buses have been quiet for `quiet_us`."""

    @abstractmethod
    def set_bleeders(self, cells: slice, siemens: list[float], now_us: int) -> None:
        """From now on, these conductances lie across these cells."""
