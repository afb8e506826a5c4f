"""The serial stream: a frame of the declared fields for each report, written without allocating."""

from micropython import const

from bms.gauge.base import ADVISORIES
from bms.heap import unload
from bms.link.outbox import Outbox
from bms.link.wire import NUMBER_BYTES, VERSION
from bms.outputs.base import Output
from bms.protection.faults import CATALOGUE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from bms.link.port import Port
    from bms.state import State

_HEAD = ("frame v=%d" % VERSION).encode()
# A separator and a cell's number.
_COUNT_BYTES = const(3)


class Stream(Output):
    def __init__(self, state: "State", port: "Port") -> None:
        from bms.outputs.fields import CELLS, FIELDS, NUMBERS, WORD, WORDS

        cells, probes = len(state.bleeding), len(state.readings.probe_cdegc)
        special: dict[str, Any] = {WORD: self._put_word, WORDS: self._put_names, CELLS: self._put_cells}
        special.update({"time_s": self._put_time, "fault_places": self._put_places})
        special["advisories"] = self._put_advisories
        self._state, self._layout = state, []
        # The most that a frame with no faults can take.
        self.usual_bytes = len(_HEAD) + len(",".join(ADVISORIES))
        labels = memoryview("".join([" %s=" % field.name for field in FIELDS]).encode())
        for field in FIELDS:
            label, labels = labels[: len(field.name) + 2], labels[len(field.name) + 2 :]
            put = special.get(field.name) or special.get(field.kind) or field.kind == NUMBERS
            # Six items fill two blocks of the heap, and seven would take three.
            source = field.member, field.attribute, field.flag
            self._layout.append(source + (label, put, field.divisor << 3 | field.decimals))
            self.usual_bytes += len(label) + NUMBER_BYTES + 1
            if field.kind == NUMBERS:
                self.usual_bytes += field.width * (cells if field.name.startswith("cell_") else probes)
            elif field.kind == CELLS:
                self.usual_bytes += _COUNT_BYTES * cells
        self.longest_bytes = self.usual_bytes + _fault_bytes((1 << len(CATALOGUE)) - 1)
        self.outbox = Outbox(port, self.usual_bytes, self.longest_bytes)
        unload("bms.outputs.fields")

    def send_notices(self) -> None:
        while self._state.notices:
            self.outbox.notice(self._state.notices.pop(0))

    def update(self, state: "State") -> None:
        outbox = self.outbox
        self.send_notices()
        state.dropped_lines = outbox.dropped
        if not outbox.begin(self.usual_bytes + _fault_bytes(state.faults | state.all_warnings)):
            return
        outbox.put(_HEAD)
        for member, attribute, flag, label, put, scale in self._layout:
            owner = getattr(state, member) if member else state
            value = (
                None if owner is None or (flag and not getattr(owner, flag)) else getattr(owner, attribute)
            )
            if value is None:
                continue
            if not put:
                outbox.put_number(label, value, scale >> 3, scale & 7)
            elif put is True:
                outbox.put(label)
                outbox.put_numbers(value, scale >> 3, scale & 7)
            else:
                put(label, value)
        outbox.finish()

    def _put_time(self, label: bytes, time_s: int) -> None:
        """Milliseconds since start-up outgrow a small integer in 12 days, so they are held apart."""
        self.outbox.put_number(label, time_s)
        self.outbox.put_thousandths(self._state.counter.uptime_ms)

    def _put_word(self, label: bytes, word: str) -> None:
        self.outbox.put(label)
        self.outbox.put(word)

    def _put_names(self, label: bytes, faults: int) -> None:
        for index in range(len(CATALOGUE)):
            if faults >> index & 1:
                self._put_word(label, CATALOGUE[index].name)
                label = b","

    def _put_advisories(self, label: bytes, advisories: int) -> None:
        for index in range(len(ADVISORIES)):
            if advisories >> index & 1:
                self._put_word(label, ADVISORIES[index])
                label = b","

    def _put_places(self, label: bytes, places: "list[int]") -> None:
        faults = self._state.faults | self._state.warnings
        for index in range(len(CATALOGUE) if faults else 0):
            if faults >> index & 1 and places[index] >= 0:
                self._put_word(label, CATALOGUE[index].name)
                self.outbox.put_number(b":", places[index])
                label = b","

    def _put_cells(self, label: bytes, chosen: bytearray) -> None:
        for cell in range(len(chosen) if any(chosen) else 0):
            if chosen[cell]:
                self.outbox.put_number(label, cell + 1)
                label = b","


def _fault_bytes(faults: int) -> int:
    """Each is named once among the faults or the warnings, and once more with its place."""
    count = 0
    for index in range(len(CATALOGUE) if faults else 0):
        if faults >> index & 1:
            count += 2 * (len(CATALOGUE[index].name) + 1) + _COUNT_BYTES
    return count
