"""What each command does. A query changes nothing; an action does. Only protection closes a switch."""

from bms.estimation.base import FULL_PPM
from bms.link.console import Refusal, integer
from bms.link.telemetry import describe_fields
from bms.link.wire import VERSION, printable
from bms.safety.diagnosis import diagnose
from bms.safety.faults import CATALOGUE
from bms.storage import fault_log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from bms.link.console import Arguments, Handler
    from bms.loop import Loop


def _names(faults: int) -> str:
    return ",".join([entry.name for index, entry in enumerate(CATALOGUE) if faults >> index & 1])


class Commands:
    def __init__(self, bms: "Loop", config: "dict[str, Any]") -> None:
        estimator = config["estimator"]
        self._bms = bms
        self._info = "info v=%d cells=%d estimator=%s backend=%s capacity_mah=%d text=%s" % (
            VERSION,
            config["cells"],
            estimator["name"],
            estimator["backend"],
            config["capacity_mah"],
            printable(config["cell_name"][:80]),
        )
        self.queries: dict[str, Handler] = {
            "info": self.info,
            "describe": self.describe,
            "status": self.status,
            "log": self.log,
            "diagnose": self.diagnose,
        }
        self.actions: dict[str, Handler] = {
            "clear": self.clear,
            "set-soc": self.set_soc,
            "zero": self.zero,
            "update": self.update,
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

    def status(self, _arguments: "Arguments") -> "Iterable[str]":
        bms = self._bms
        keeper, sensors = bms.keeper, bms.sensors
        for note in keeper.notes:
            yield "note text=" + printable(note)
        keeper.count()
        record = keeper.record
        figures = (
            ("starts", record.starts),
            ("run_s", record.run_s),
            ("charged_mah", record.charged_mah),
            ("discharged_mah", record.discharged_mah),
            ("trips", record.trips),
            ("failures", record.failures),
            ("saves", keeper.slots.serial),
            ("zero_ua", sensors.offset_ua),
            ("offset_ua", bms.tracker.estimator.offset_ua if bms.tracker.estimator else 0),
            ("latest_ms", bms.pacer.latest_ms),
            ("bad_frames", sensors.monitor.bad_frames),
            ("shunt_errors", sensors.shunt.errors),
            ("restores", sensors.monitor.restores + sensors.shunt.restores),
            ("bad_lines", bms.console.inbox.rejected),
            ("latched", _names(bms.protection.faults.latched)),
        )
        yield "ok " + " ".join(["%s=%s" % figure for figure in figures])

    def log(self, _arguments: "Arguments") -> "Iterable[str]":
        return fault_log.lines(self._bms.keeper.record.log)

    def diagnose(self, _arguments: "Arguments") -> "Iterable[str]":
        return diagnose(self._bms.protection, self._bms.sensors)

    def clear(self, arguments: "Arguments") -> "Iterable[str]":
        self._refuse_in_hil()
        names, faults = [entry.name for entry in CATALOGUE], self._bms.protection.faults
        wanted = faults.active
        if "fault" in arguments:
            if arguments["fault"] not in names:
                raise Refusal("no such fault: " + arguments["fault"][:40])
            wanted &= 1 << names.index(arguments["fault"])
        faults.clear(wanted)
        return (
            "ok cleared=%s standing=%s" % (_names(wanted & ~faults.active), _names(wanted & faults.active)),
        )

    def set_soc(self, arguments: "Arguments") -> "Iterable[str]":
        self._refuse_in_hil()
        tracker = self._bms.tracker
        soc_ppm, count = integer(arguments, "soc_ppm", 0, FULL_PPM), len(tracker.sample.cell_100uv)
        cell = integer(arguments, "cell", 1, count) if "cell" in arguments else 0
        if tracker.failing or not (tracker.estimator and tracker.fresh):
            raise Refusal("the cells are not being estimated just now")
        tracker.set_soc(soc_ppm, range(cell - 1, cell) if cell else range(count))
        if not tracker.estimator:
            raise Refusal("the estimator failed")
        self._bms.keeper.wanted = True
        return ("ok soc_ppm=" + ",".join([str(value) for value in tracker.estimator.soc_ppm]),)

    def zero(self, _arguments: "Arguments") -> "Iterable[str]":
        self._refuse_in_hil()
        try:
            zero_ua = self._bms.sensors.zero_current()
        except ValueError as reason:
            raise Refusal(str(reason))
        self._bms.tracker.forget_offset()
        self._bms.keeper.wanted = True
        return ("ok zero_ua=%d" % zero_ua,)

    def update(self, _arguments: "Arguments") -> "Iterable[str]":
        self._bms.stop(until_resumed=True)
        return ()

    def _refuse_in_hil(self) -> None:
        if self._bms.hil.active:
            raise Refusal("not in HIL mode: send hil-end first")
