"""Two files that take each saved state in turn. The newest whole one counts."""

from bms.storage.files import STATE_FILES
from bms.storage.record import VERSION, Record, decode, encode, serial_and_version

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from bms.storage.files import Files


class Unusable(Exception):
    """There is saved state, and it cannot be used. The text says why."""


class Slots:
    def __init__(self, files: "Files") -> None:
        # Counts the saves.
        self.serial = 0
        self._files = files
        self._next = 0

    def load(self) -> "Record | None":
        newest, version, found = b"", 0, False
        for slot, name in enumerate(STATE_FILES):
            data = self._files.read(name) or b""
            found = found or bool(data)
            head = serial_and_version(data)
            if head and head[0] > self.serial:
                newest, self._next = data, 1 - slot
                self.serial, version = head
        if not found:
            return None
        if version != VERSION:
            raise Unusable("newer firmware wrote it" if newest else "it is damaged")
        return decode(newest)

    def save_in_steps(self, record: Record) -> "Iterator[None]":
        content = encode(record, self.serial + 1)
        yield
        yield from self._files.write_in_steps(STATE_FILES[self._next], content)
        self.serial += 1
        self._next = 1 - self._next
