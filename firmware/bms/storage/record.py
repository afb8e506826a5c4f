"""The saved state, and its bytes. docs/protocol.md gives the layout."""

import struct
from binascii import crc32

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from bms.gauge.base import Memory

VERSION = const(2)
MAGIC = b"cgst"
# Every version begins with these (magic, version, serial number) and ends with a CRC-32 of all before it.
HEAD = "<4sII"
# Version 2 is version 1 followed by sections, each of which begins with its tag and its length.
SECTION_HEAD = "<4sI"
LEARNED = b"lrnd"
ENERGY = b"enrg"
# Attributes of `CoulombCounter`.
ENERGY_VALUES = ("energy_in_wh", "energy_in_uwh", "energy_out_wh", "energy_out_uwh")

# Attributes of `Record`, with their codes in `struct`.
VALUES = (
    ("pack_id", "I"),
    ("shunt_id", "I"),
    ("starts", "I"),
    ("run_s", "I"),
    ("charged_mah", "Q"),
    ("discharged_mah", "Q"),
    ("trips", "I"),
    ("failures", "I"),
    ("failures_running", "I"),
    ("running", "I"),
    ("credit_s", "I"),
    ("zero_ua", "i"),
)
VALUE_CODES = "<" + "".join([code for _, code in VALUES])
# Attributes of `Memory`.
SHARED = ("offset_ua", "offset_sigma_ua", "hysteresis_ppm", "load_ma")
PER_CELL = ("soc_ppm", "sigma_ppm", "capacity_mah", "capacity_sigma_ppm", "resistance_scale_ppm")
LOG_COLUMNS = (
    "fault",
    "place",
    "start",
    "time_s",
    "count",
    "current_ma",
    "lowest_cell",
    "lowest_100uv",
    "highest_cell",
    "highest_100uv",
    "pack_mv",
    "coldest_cdegc",
    "hottest_cdegc",
    "soc_ppm",
)


class Record:
    def __init__(self) -> None:
        self.pack_id = self.shunt_id = 0
        # Over the pack's life.
        self.starts = self.run_s = self.charged_mah = self.discharged_mah = self.trips = self.failures = 0
        # Failures with no good run between them.
        self.failures_running = 0
        # 0 if the firmware was stopped on purpose.
        self.running = 0
        # Running time that has not been spent on saves.
        self.credit_s = 0
        self.zero_ua = 0
        self.memory: Memory | None = None
        # Rows of a fault and its place, and rows of LOG_COLUMNS, oldest first.
        self.latched: list[list[int]] = []
        self.log: list[list[int]] = []
        # By tag. Those that this firmware does not know are carried along.
        self.sections: dict[bytes, Any] = {}


def encode(record: Record, serial: int) -> "Iterator[bytes]":
    """The pieces of the file. The record may change between two, and the checksum still holds."""
    crc = 0
    for piece in _pieces(record, serial):
        crc = crc32(piece, crc)
        yield piece
    yield struct.pack("<I", crc)


def _pieces(record: Record, serial: int) -> "Iterator[bytes]":
    memory = record.memory
    counts = [len(record.latched), len(record.log), len(memory.soc_ppm) if memory else 0]
    rows = [counts] + record.latched + record.log
    yield struct.pack(HEAD, MAGIC, VERSION, serial)
    yield struct.pack(VALUE_CODES, *[getattr(record, name) for name, _ in VALUES])
    for row in rows + ([[getattr(memory, name) for name in SHARED]] if memory else []):
        yield integers(row)
    for name in PER_CELL if memory else ():
        yield bytes(getattr(memory, name))
    for tag, content in sorted(record.sections.items()) + ([(LEARNED, memory.learned)] if memory else []):
        data: Any = content if isinstance(content, (bytes, bytearray)) else bytes(content)
        yield struct.pack(SECTION_HEAD, tag, len(data))
        yield data


def integers(values: "list[int]") -> bytes:
    return struct.pack("<%di" % len(values), *values)
