"""The commands. A query changes nothing; an action does. None moves a switch: only protection does."""

from micropython import const

from bms.heap import Heap, unload
from bms.link.console import Console, Refusal
from bms.link.wire import VERSION, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from bms.link.console import Arguments
    from bms.link.hil import Hil
    from bms.link.outbox import Outbox
    from bms.link.port import Port
    from bms.link.service import Serviced
    from bms.power import Power
    from bms.scheduler import Scheduler
    from bms.state import State

QUERIES = ("info", "describe", "status", "log", "diagnose", "learned")
ACTIONS = ("clear", "set-soc", "zero", "update", "hil", "hil-start", "hil-step", "hil-end")
_REPORTS_KEPT_LOADED = const(30)


class Commands:
    """`info` and `update` are here, and need no more heap. The others' code is loaded when asked for."""

    def __init__(
        self,
        config: "dict[str, Any]",
        state: "State",
        port: "Port",
        outbox: "Outbox",
        power: "Power",
        wake: "Callable[[], None]",
        scheduler: "Scheduler",
        heap: Heap,
        serviced: "Serviced",
    ) -> None:
        estimator = config["estimator"]
        self.console = Console(port, outbox, scheduler.clock, QUERIES, self.run)
        self._state, self._power, self._scheduler, self._heap = state, power, scheduler, heap
        self._serviced, self._wake = serviced, wake
        self._hil: Hil | None = None
        self._reports_until_unload = 0
        self._info = "info v=%d cells=%d estimator=%s backend=%s capacity_mah=%d text=%s" % (
            VERSION,
            config["cells"],
            estimator["name"],
            estimator["backend"],
            config["capacity_mah"],
            printable(config["cell_name"][:80]),
        )

    def run(self, command: str, arguments: "Arguments") -> "Iterable[str]":
        self._heap.wanted = True
        if command == "info":
            return (self._info,)
        if command == "update":
            self._power.stop(until_resumed=True)
            return ()
        if command not in QUERIES and command not in ACTIONS:
            raise Refusal("no such command: " + command[:20])
        if command in ACTIONS or command == "diagnose":
            self._wake()
        self._reports_until_unload = _REPORTS_KEPT_LOADED
        try:
            with self._scheduler:
                if command.startswith("hil"):
                    from bms.link.hil import Hil
                else:
                    from bms.link.service import Service
        except MemoryError:
            raise Refusal("the board is short of memory")
        state, inbox = self._state, self.console.inbox
        if not command.startswith("hil"):
            return Service(state, inbox, self._info, self._serviced).run(command, arguments)
        self._hil = self._hil or Hil(state, inbox, self._serviced[2].make_estimator, self._scheduler)
        reply = self._hil.run(command, arguments)
        if state.hil:
            self._power.make_safe()
        return reply

    def tidy(self) -> None:
        """Once for each report."""
        if self._hil and self._state.hil:
            self._hil.end_if_abandoned()
        elif self._reports_until_unload:
            self._reports_until_unload -= 1
            if not self._reports_until_unload:
                unload("bms.link.service", "bms.link.hil", "bms.link.arguments", "bms.outputs.fields")
                unload("bms.gauge.series_start")
                self._hil, self._heap.wanted = None, True
