"""Looks after the heap, which on a board also holds the code."""

import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_HOLE_BYTES = const(4096)
# By then the estimator has started and the state is saved, so all that lasts has found its place.
_SETTLED_AT_REPORT = const(2)
# For what nothing announces, such as the errors of a failing bus.
_MOST_REPORTS_UNCOLLECTED = const(30)


class Heap:
    """Collects when there is garbage and time, and keeps a hole at the bottom. Build it first of all.

    MicroPython takes a large function's frame from the heap at each call, searching from the bottom.
    With no room there it would walk past all the code, some thirty times a second.
    """

    def __init__(self, collect: "Callable[[], object]") -> None:
        self._collect = collect
        self.collect()
        self._hole: bytearray | None = bytearray(_HOLE_BYTES)

    def collect(self) -> None:
        # Whoever leaves garbage sets this.
        self.wanted, self._reports = False, 0
        self._collect()

    def review(self, report: int) -> None:
        self._reports += 1
        if report == _SETTLED_AT_REPORT:
            self._hole, self.wanted = None, True
        elif self._reports >= _MOST_REPORTS_UNCOLLECTED:
            self.wanted = True


def unload(*names: str) -> None:
    """For code that is seldom needed. The next collection frees it, once nothing else refers to it."""
    for name in names:
        if sys.modules.pop(name, None):
            package, _, module = name.rpartition(".")
            delattr(sys.modules[package], module)


def forget_constructors(*kept: str) -> None:
    """Free the code that built the parts, each of which is built once. Modules named `kept`* are spared."""
    for name, module in sys.modules.items():
        if name.startswith("bms.") and not any(name.startswith(prefix, 4) for prefix in kept):
            for thing in module.__dict__.values():
                is_own_class = isinstance(thing, type) and getattr(thing, "__module__", "") == name
                if is_own_class and "__init__" in thing.__dict__:
                    thing.__init__ = None
