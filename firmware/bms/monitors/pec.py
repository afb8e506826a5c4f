"""The 15-bit packet error code that guards every LTC6804 command and register group."""

from array import array

from micropython import const

_POLYNOMIAL = const(0x4599)
_SEED = const(0x0010)


def _remainder(byte: int) -> int:
    value = byte << 7
    for _ in range(8):
        value = value << 1 ^ (_POLYNOMIAL if value & 0x4000 else 0)
    return value & 0x7FFF


PEC_TABLE = array("H", [_remainder(byte) for byte in range(256)])


def pec(frame: "bytes | bytearray", start: int, end: int) -> int:
    """The code of frame[start:end], shifted left by one as it goes on the wire."""
    value = _SEED
    for at in range(start, end):
        value = (value << 8 ^ PEC_TABLE[value >> 7 ^ frame[at]]) & 0x7FFF
    return value << 1


def seal(frame: bytearray, start: int, end: int) -> None:
    """Put the code of frame[start:end] after it."""
    code = pec(frame, start, end)
    frame[end], frame[end + 1] = code >> 8, code & 0xFF
