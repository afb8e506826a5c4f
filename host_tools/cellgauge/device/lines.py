"""The framing of the serial protocol: `$tag name=value name=value text=free words*CRC`."""

import binascii
import re
from collections.abc import Mapping
from dataclasses import dataclass

_LONGEST_LINE_BYTES = 32_768
_CHECKED = re.compile(rb"\$([^$*]+)\*([0-9A-F]{4})$")
_END_OF_LINE = re.compile(rb"[\r\n]")


@dataclass(frozen=True)
class Line:
    """A line whose checksum held."""

    tag: str
    values: dict[str, str]


def encode(tag: str, values: Mapping[str, object]) -> bytes:
    body = " ".join([tag, *(f"{name}={value}" for name, value in values.items())]).encode()
    return b"$%s*%04X\n" % (body, _checksum(body))


def decode(raw: bytes) -> Line | None:
    """The good line at the end of `raw`, if any. What precedes its `$` is the rest of a torn one."""
    match = _CHECKED.search(raw)
    if not match or _checksum(match[1]) != int(match[2], 16):
        return None
    head, has_text, text = match[1].decode(errors="replace").rstrip(" ").partition(" text=")
    tag, *words = head.split(" ")
    values = {name: value for name, _, value in (word.partition("=") for word in words)}
    return Line(tag, values | {"text": readable(text)} if has_text else values)


def readable(text: str) -> str:
    """Text that cannot steer the terminal it is shown on."""
    return "".join(char if char.isprintable() else "?" for char in text)


def _checksum(body: bytes) -> int:
    return binascii.crc_hqx(body, 0xFFFF)


class LineSplitter:
    """Cuts bytes into lines, however they arrive, in bounded memory."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = _END_OF_LINE.split(self._rest + data)
        self._rest = rest[-_LONGEST_LINE_BYTES:]
        return [line for line in lines if line]
