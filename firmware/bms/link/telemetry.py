"""Writes a frame, and describes one, from the declared fields."""

from micropython import const

from bms.link.fields import CELLS, FIELDS, NUMBERS, WORD, WORDS
from bms.link.wire import NUMBER_BYTES, VERSION
from bms.safety.faults import CATALOGUE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from bms.link.fields import Field
    from bms.link.outbox import Outbox
    from bms.loop import Loop

_HEAD = ("frame v=%d" % VERSION).encode()
_SINGLE_VALUE_BYTES = const(16)
_FAULT_NAMES = [entry.name.encode() for entry in CATALOGUE]
# A separator and a number of up to three digits.
_COUNT_BYTES = const(4)


def longest_frame_bytes(cells: int, probes: int) -> int:
    total = len(_HEAD)
    for field in FIELDS:
        total += len(field.label) + _SINGLE_VALUE_BYTES
        if field.kind == NUMBERS:
            total += NUMBER_BYTES * (cells if field.name.startswith("cell_") else probes)
        elif field.kind == WORDS:
            total += sum([len(name) + 1 + _COUNT_BYTES for name in _FAULT_NAMES])
        elif field.kind == CELLS:
            total += _COUNT_BYTES * cells
    return total


def write_frame(outbox: "Outbox", bms: "Loop") -> None:
    if not outbox.begin(outbox.longest_line_bytes):
        return
    outbox.put(_HEAD)
    for field, put in _WRITERS:
        value = field.read(bms)
        if value is not None:
            outbox.put(field.label)
            if put:
                put(outbox, value, field, bms)
            else:
                outbox.put_number(value, field.divisor, field.decimals)
    outbox.finish()


def describe_fields() -> "Iterator[str]":
    for field in FIELDS:
        yield "field name=%s kind=%s unit=%s text=%s" % (field.name, field.kind, field.unit, field.meaning)


def _put_time(outbox: "Outbox", time_s: int, _field: "Field", bms: "Loop") -> None:
    """Milliseconds since start-up outgrow a small integer in 12 days, so they are held apart."""
    outbox.put_number(time_s)
    outbox.put_thousandths(bms.meter.uptime_ms)


def _put_word(outbox: "Outbox", word: bytes, _field: "Field", _bms: "Loop") -> None:
    outbox.put(word)


def _put_numbers(outbox: "Outbox", values: "Any", field: "Field", _bms: "Loop") -> None:
    outbox.put_numbers(values, field.divisor, field.decimals)


def _put_faults(outbox: "Outbox", faults: int, field: "Field", bms: "Loop") -> None:
    places, separator = bms.protection.faults.place, b""
    with_places = field.name == "fault_places"
    for index in range(len(_FAULT_NAMES)):
        if faults >> index & 1 and not (with_places and places[index] < 0):
            outbox.put(separator)
            outbox.put(_FAULT_NAMES[index])
            if with_places:
                outbox.put(b":")
                outbox.put_number(places[index])
            separator = b","


def _put_cells(outbox: "Outbox", chosen: bytearray, _field: "Field", _bms: "Loop") -> None:
    separator = b""
    for cell in range(len(chosen)):
        if chosen[cell]:
            outbox.put(separator)
            outbox.put_number(cell + 1)
            separator = b","


_BY_KIND: "dict[str, Any]" = {WORD: _put_word, NUMBERS: _put_numbers, WORDS: _put_faults, CELLS: _put_cells}
_WRITERS = [(field, _put_time if field.name == "time_s" else _BY_KIND.get(field.kind)) for field in FIELDS]
