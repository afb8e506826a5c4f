"""The files that the firmware writes. `flash` leaves them alone."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

STATE_FILES = ("state0.bin", "state1.bin")
FAILURE_FILE = "failure.txt"
STOP_FLAG = "stopped"
_UNTIL_RESUMED = b"update"


class Files:
    def __init__(self, open_file: "Callable[..., Any]", remove: "Callable[[str], None]") -> None:
        self.open = open_file
        self._remove = remove

    def read(self, name: str) -> "bytes | None":
        try:
            with self.open(name, "rb") as file:
                return file.read()
        except OSError:
            return None

    def ask_to_stay_stopped(self, until_resumed: bool) -> None:
        self._write(STOP_FLAG, _UNTIL_RESUMED if until_resumed else b"once")

    def stay_stopped(self) -> bool:
        flag = self.read(STOP_FLAG)
        if flag is not None and flag != _UNTIL_RESUMED:
            self._remove(STOP_FLAG)
        return flag is not None

    def note_failure(self, text: str) -> None:
        self._write(FAILURE_FILE, text.encode())

    def take_failure(self) -> str:
        """The exception that ended the last run, if one did."""
        text = self.read(FAILURE_FILE)
        if text is None:
            return ""
        self._remove(FAILURE_FILE)
        return "".join([chr(byte) for byte in text[:100] if byte < 0x7F])

    def _write(self, name: str, content: bytes) -> None:
        with self.open(name, "wb") as file:
            file.write(content)
