"""The bytes of a line, `$tag name=value name=value*CRC`, written in place without allocating."""

import micropython
from micropython import const

from bms.native import ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

VERSION = const(1)
START = const(0x24)  # $
STAR = const(0x2A)
# The star, four hex digits, CR and LF.
TAIL_BYTES = const(7)
# A sign, ten digits, a point and a comma.
NUMBER_BYTES = const(13)
# This value, or a lower one, is written as "nan".
UNKNOWN = const(-0x3FFFFFFF)


@micropython.viper
def crc16(buffer: ptr8, start: int, end: int) -> int:
    """CRC-16/CCITT-FALSE, a byte at a time without a table."""
    crc = 0xFFFF
    while start < end:
        top = (crc >> 8) ^ buffer[start]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
        start += 1
    return crc


@micropython.viper
def put_bytes(buffer: ptr8, at: int, text: object, count: int) -> int:
    """Like each `put_` function, returns the position after what it wrote."""
    source = ptr8(text)
    index = 0
    while index < count:
        buffer[at + index] = source[index]
        index += 1
    return at + count


@micropython.viper
def put_decimal(buffer: ptr8, at: int, value: int, divisor: int, decimals: int) -> int:
    """Write `value / divisor`, rounded, with a point before its last `decimals` digits.

    A comma follows, for a list to keep.
    """
    if value <= UNKNOWN:
        buffer[at] = 0x6E
        buffer[at + 1] = 0x61
        buffer[at + 2] = 0x6E
        buffer[at + 3] = 0x2C
        return at + 3
    rounded = value
    if value < 0:
        rounded = 0 - value
    if divisor > 1:
        rounded = (rounded - (divisor >> 1)) // divisor + 1
    if value < 0 and rounded > 0:
        buffer[at] = 0x2D
        at += 1
    # Division is a call into the runtime, so the digits are counted by comparing.
    digits = 1
    power = 1
    while digits < 10 and (digits <= decimals or rounded >= 10 * power):
        power *= 10
        digits += 1
    end = at + digits
    point = -1
    if decimals > 0:
        point = end - decimals
        end += 1
    buffer[end] = 0x2C
    place = end
    while place > at:
        place -= 1
        if place == point:
            buffer[place] = 0x2E
        else:
            rest = rounded * 26215 >> 18 if rounded < 43_690 else rounded // 10
            buffer[place] = 0x30 + rounded - rest * 10
            rounded = rest
    return end


def put_hex(buffer: bytearray, at: int, value: int) -> int:
    for digit in range(4):
        buffer[at + digit] = b"0123456789ABCDEF"[value >> 12 - 4 * digit & 15]
    return at + 4


def printable(text: str) -> str:
    """Free text without the characters that frame a line."""
    return "".join(char if char >= " " and char not in "$*\x7f" else " " for char in text)


def listed(values: "Iterable[object]") -> str:
    return ",".join([str(value) for value in values])
