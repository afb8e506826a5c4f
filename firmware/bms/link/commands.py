"""What each command does. A query changes nothing; an action does."""

from bms.link.telemetry import describe_fields
from bms.link.wire import VERSION, printable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from bms.link.console import Arguments, Handler
    from bms.loop import Loop


class Commands:
    def __init__(self, bms: "Loop", config: "dict[str, Any]") -> None:
        estimator = config["estimator"]
        self._info = "info v=%d cells=%d estimator=%s backend=%s capacity_mah=%d text=%s" % (
            VERSION,
            config["cells"],
            estimator["name"],
            estimator["backend"],
            config["capacity_mah"],
            printable(config["cell_name"][:80]),
        )
        self.queries: dict[str, Handler] = {"info": self.info, "describe": self.describe}
        self.actions: dict[str, Handler] = {
            "hil": bms.hil.begin,
            "hil-start": bms.hil.start,
            "hil-step": bms.hil.step,
            "hil-end": bms.hil.end,
        }

    def info(self, _arguments: "Arguments") -> "Iterable[str]":
        return (self._info,)

    def describe(self, _arguments: "Arguments") -> "Iterable[str]":
        yield self._info
        yield from describe_fields()
