"""The saved state, and its bytes. docs/protocol.md gives the layout."""

import struct
from binascii import crc32

from micropython import const

from bms.estimation.base import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = const(1)
_MAGIC = b"cgst"
# Every version begins with these (magic, version, serial number) and ends with a CRC-32 of all before it.
_HEAD = "<4sII"
_HEAD_BYTES = const(12)
_CRC_BYTES = const(4)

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
_VALUES = "<" + "".join([code for _, code in VALUES])
# Attributes of `Memory`.
SHARED = ("offset_ua", "offset_sigma_ua", "hysteresis_ppm")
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


def serial_and_version(data: "bytes | None") -> "tuple[int, int] | None":
    """None unless these are all the bytes of a saved state."""
    if not data or len(data) < _HEAD_BYTES + _CRC_BYTES:
        return None
    magic, version, serial = struct.unpack_from(_HEAD, data)
    whole = magic == _MAGIC and data[-_CRC_BYTES:] == struct.pack("<I", crc32(data[:-_CRC_BYTES]))
    return (serial, version) if whole else None


def encode(record: Record, serial: int) -> bytes:
    memory: Any = record.memory
    cells = len(memory.soc_ppm) if memory else 0
    parts = [
        struct.pack(_HEAD, _MAGIC, VERSION, serial),
        struct.pack(_VALUES, *[getattr(record, name) for name, _ in VALUES]),
        _integers([len(record.latched), len(record.log), cells]),
    ]
    parts += [_integers(row) for row in record.latched + record.log]
    if memory:
        parts.append(_integers([getattr(memory, name) for name in SHARED]))
        parts += [bytes(getattr(memory, name)) for name in PER_CELL]
    data = b"".join(parts)
    return data + struct.pack("<I", crc32(data))


def decode(data: bytes) -> Record:
    """Only for bytes that are whole, and of this version."""
    at = _HEAD_BYTES + struct.calcsize(_VALUES)

    def take(count: int) -> "list[int]":
        nonlocal at
        at += 4 * count
        return list(struct.unpack_from("<%di" % count, data, at - 4 * count))

    record = Record()
    for (name, _), value in zip(VALUES, struct.unpack_from(_VALUES, data, _HEAD_BYTES)):
        setattr(record, name, value)
    latched, entries, cells = take(3)
    record.latched = [take(2) for _ in range(latched)]
    record.log = [take(len(LOG_COLUMNS)) for _ in range(entries)]
    if cells:
        memory = record.memory = Memory(cells)
        for name, value in zip(SHARED, take(len(SHARED))):
            setattr(memory, name, value)
        for name in PER_CELL:
            column = getattr(memory, name)
            for cell, value in enumerate(take(cells)):
                column[cell] = value
    return record


def fingerprint(*settings: object) -> int:
    return crc32(" ".join([str(setting) for setting in settings]).encode())


def _integers(values: "list[int]") -> bytes:
    return struct.pack("<%di" % len(values), *values)
