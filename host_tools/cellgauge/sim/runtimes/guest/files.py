"""The flash: `open` and the `os` module."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class File:
    def __init__(self, mcu: "Any", path: str, mode: str) -> None:
        self._call, self._is_text = mcu.file, "b" not in mode
        self._number = self._call("open_file", path, mode.replace("b", "").replace("t", ""))

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def read(self, count: int = -1) -> "bytes | str":
        data = self._call("read", self._number, count)
        return data.decode() if self._is_text else data

    def readinto(self, buffer: "Any") -> int:
        data = self._call("read", self._number, len(bytes(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: "Any") -> int:
        return self._call("write", self._number, data.encode() if isinstance(data, str) else bytes(data))

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._call("seek", self._number, offset, whence)

    def flush(self) -> None:
        self._call("flush", self._number)

    def close(self) -> None:
        self._call("close", self._number)


class Os:
    def __init__(self, mcu: "Any") -> None:
        self._call = mcu.file

    def listdir(self, path: str = "/") -> "list[str]":
        return self._call("listdir", path)

    def remove(self, path: str) -> None:
        self._call("remove", path)

    def rename(self, old: str, new: str) -> None:
        self._call("rename", old, new)

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x8000, 0, 0, 0, 0, 0, self._call("size", path), 0, 0, 0)
