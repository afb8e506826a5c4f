"""Writes a frame, and describes one, from the declared fields."""

from micropython import const

from bms.link.fields import FIELDS, NUMBERS, WORD
from bms.link.wire import NUMBER_BYTES, VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from bms.link.outbox import Outbox
    from bms.loop import Loop

_HEAD = ("frame v=%d" % VERSION).encode()
_SINGLE_VALUE_BYTES = const(16)


def longest_frame_bytes(cells: int, probes: int) -> int:
    total = len(_HEAD)
    for field in FIELDS:
        total += len(field.label) + _SINGLE_VALUE_BYTES
        if field.kind == NUMBERS:
            total += NUMBER_BYTES * (cells if field.name.startswith("cell_") else probes)
    return total


def write_frame(outbox: "Outbox", bms: "Loop") -> None:
    if not outbox.begin(outbox.longest_line_bytes):
        return
    outbox.put(_HEAD)
    for field in FIELDS:
        value = field.read(bms)
        if value is None:
            continue
        outbox.put(field.label)
        if field.kind == NUMBERS:
            outbox.put_numbers(value, field.divisor, field.decimals)
        elif field.kind == WORD:
            outbox.put(value)
        else:
            outbox.put_number(value, field.divisor, field.decimals)
            if field.name == "time_s":
                # Milliseconds since start-up outgrow a small integer in 12 days, so they are held apart.
                outbox.put_thousandths(bms.meter.uptime_ms)
    outbox.finish()


def describe_fields() -> "Iterator[str]":
    for field in FIELDS:
        yield "field name=%s kind=%s unit=%s text=%s" % (field.name, field.kind, field.unit, field.meaning)
