"""Arithmetic in 32-bit integers, for kernels. A number "in Q20" is stored times 2**20.

The build flattens each viper function of a module named `*kernel`, with all that it calls, so none of
these is a call on a board. Elsewhere they run as they stand, and give the same bits.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr16 = Any
    ptr32 = Any
else:
    # Viper's pointer types, to an array("H") and an array("i"). Elsewhere a pointer is the array.
    ptr16 = ptr32 = object

# The bit lengths of 7 down to 0.
_LENGTHS = 0b11_11_11_11_10_10_01_00
_MANTISSA = (1 << 23) - 1


def view(words: "Any", start: int) -> ptr32:
    """The words from `start` on. In viper this becomes an addition."""
    return memoryview(words)[start:]


def clamp(value: int, least: int, most: int) -> int:
    if value < least:
        value = least
    if value > most:
        value = most
    return value


def mul(a: int, b: int, shift: int) -> int:
    """a * b / 2**shift, to about one unit. The shift is even and at most 30; |a| + |b| is below 2**31."""
    # Long multiplication in two digits, less the product of the low digits.
    bits = shift // 2
    low = (1 << bits) - 1
    high_a = a >> bits
    high_b = b >> bits
    return high_a * high_b + (high_a * (b & low) + (a & low) * high_b + (1 << bits - 1) >> bits)


def scale(a: int, small: int, shift: int) -> int:
    """a * small / 2**shift, rounded. Cheaper than `mul`, but |small| must be below 2**(31 - shift)."""
    return (a >> shift) * small + ((a & (1 << shift) - 1) * small + (1 << shift - 1) >> shift)


def mul_carrying(a: int, b: int, shift: int, rest: int) -> "tuple[int, int]":
    """As `mul`, but exact: the quotient and remainder of (a * b + rest) / 2**shift."""
    bits = shift // 2
    low = (1 << bits) - 1
    lowest = (a & low) * (b & low) + rest
    middle = (a >> bits) * (b & low) + (a & low) * (b >> bits) + (lowest >> bits)
    return (a >> bits) * (b >> bits) + (middle >> bits), (middle & low) << bits | lowest & low


def bit_length(value: int) -> int:
    """Of a value that is not negative."""
    length = 0
    while value >> 3:
        value >>= 4
        length += 4
    return length + (_LENGTHS >> (value << 1) & 3)


def shifted(value: int, left: int) -> int:
    """value * 2**left, rounded, for `left` from -32 up."""
    if left >= 0:
        return value << left
    return (value >> -1 - left) + 1 >> 1


def ratio(top: int, bottom: int, shift: int) -> int:
    """top / bottom * 2**shift, to 15 bits.

    `bottom` is positive, both are below 2**30 in size, and the shift is at least 14.
    """
    up = 30 - bit_length(abs(top))
    down = bit_length(bottom >> 15)
    return shifted((top << up) // ((bottom >> down) + ((bottom << 1 >> down) & 1)), shift - up - down)


def root(value: int, shift: int) -> int:
    """The square root of value * 2**shift, to 15 bits, or 0 if negative. The value is below 2**30."""
    if value <= 0:
        return 0
    up = 30 - bit_length(value)
    up += (up ^ shift) & 1
    value <<= up
    # The first guess is within 5 %, so two of Newton's steps are enough.
    guess = (value >> 16) + 16000
    guess = guess + value // guess >> 1
    return shifted(guess + value // guess + 1 >> 1, shift - up >> 1)


def multiply_add(a: "Any", b: "Any", c: "Any") -> "Any":
    """Of floats. Viper sees only their bits, so there this becomes `multiply_add_bits`."""
    return a + b * c


def multiply_add_bits(a: int, b: int, c: int) -> int:
    """a + b * c in 32-bit floats, from a product of 28 bits. Subnormal numbers count as zero."""
    exponent, of_b, of_c = a >> 23 & 255, b >> 23 & 255, c >> 23 & 255
    if not (of_b and of_c):
        return a
    sign = (b ^ c) >> 31
    b, c = b & _MANTISSA | _MANTISSA + 1, c & _MANTISSA | _MANTISSA + 1
    middle = (b >> 12) * (c & 4095) + (b & 4095) * (c >> 12) + ((b & 4095) * (c & 4095) >> 12)
    product = (((b >> 12) * (c >> 12) << 5) + (middle >> 7) ^ sign) - sign
    sign = a >> 31
    total = ((a & _MANTISSA | _MANTISSA + 1) << 4 ^ sign) - sign if exponent else 0
    above = of_b + of_c - 127 - exponent
    if above > 0:
        total, product = product, total
        exponent += above
    total += product >> min(abs(above), 31)
    length = bit_length(abs(total))
    exponent = min(exponent + length - 28, 255)
    if exponent <= 0 or not total:
        return 0
    # A mantissa that rounds up to 2**24 carries into the exponent.
    return (total >> 31 << 31) + (exponent - 1 << 23) + shifted(abs(total), 24 - length)
