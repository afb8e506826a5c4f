"""A Pico's flash chip under real littlefs. It counts erases, and can lose power at any byte."""

import errno
from typing import Any

from littlefs import LittleFS, LittleFSError, lfs
from littlefs.context import UserContext

BLOCK_BYTES, BLOCKS = 4096, 352
_PAGE_BYTES = 256
_PAGE_US = 400


class Flash(UserContext):
    def __init__(self) -> None:
        super().__init__(buffer=bytearray(b"\xff") * (BLOCK_BYTES * BLOCKS))
        self.erases = [0] * BLOCKS
        self.erase_us = 45_000
        # Bytes programmed so far; an erase counts as one.
        self.bytes_written = 0
        # The power fails once `bytes_written` reaches this.
        self.cut_at_byte: int | None = None
        self.power_lost = False
        # The name of each file that was written and closed in good order.
        self.files_written: list[str] = []
        # How long the processor has been held up, until it takes the time off.
        self.stalled_us = 0

    def _bytes_before_cut(self, wanted: int) -> int:
        allowed = 0 if self.power_lost else wanted
        if self.cut_at_byte is not None and self.bytes_written + allowed > self.cut_at_byte:
            allowed = max(self.cut_at_byte - self.bytes_written, 0)
            self.cut_at_byte, self.power_lost = None, True
        self.bytes_written += allowed
        return allowed

    def read(self, cfg: Any, block: int, off: int, size: int) -> bytearray:
        start = block * BLOCK_BYTES + off
        return self.buffer[start : start + size]

    def prog(self, cfg: Any, block: int, off: int, data: bytes) -> int:
        start, count = block * BLOCK_BYTES + off, self._bytes_before_cut(len(data))
        self.buffer[start : start + count] = data[:count]
        self.stalled_us += _PAGE_US * count // _PAGE_BYTES
        return -errno.EIO if self.power_lost else 0

    def erase(self, cfg: Any, block: int) -> int:
        if self.power_lost:
            return -errno.EIO
        count = BLOCK_BYTES if self._bytes_before_cut(1) else BLOCK_BYTES // 2
        self.buffer[block * BLOCK_BYTES : block * BLOCK_BYTES + count] = b"\xff" * count
        self.erases[block] += 1
        self.stalled_us += self.erase_us
        return -errno.EIO if self.power_lost else 0

    def mount(self, blank: bool = False) -> LittleFS:
        """The file system, with the settings of MicroPython's rp2 port."""
        sizes = {"block_size": BLOCK_BYTES, "block_count": BLOCKS, "read_size": 32, "prog_size": _PAGE_BYTES}
        files = LittleFS(self, False, None, cache_size=1024, lookahead_size=32, block_cycles=100, **sizes)
        if blank:
            files.format()
        files.mount()
        return files


class OpenFiles:
    """The mounted flash and its open files, by number. As on a board, nothing is kept until a flush."""

    def __init__(self, flash: Flash) -> None:
        self._flash, self._files = flash, flash.mount()
        self._writing: dict[int, str] = {}
        self._open: dict[int, Any] = {}
        self._opened = 0

    def call(self, operation: str, *arguments: Any) -> Any:
        try:
            return getattr(self, "_" + operation)(*arguments)
        except LittleFSError as error:
            raise OSError(-error.code, error.name) from None

    def _open_file(self, path: str, mode: str) -> int:
        self._opened += 1
        self._open[self._opened] = lfs.file_open(self._files.fs, path, mode)
        if mode != "r":
            self._writing[self._opened] = path
        return self._opened

    def _read(self, number: int, count: int) -> bytes:
        size = lfs.file_size(self._files.fs, self._open[number]) if count < 0 else count
        return lfs.file_read(self._files.fs, self._open[number], size)

    def _write(self, number: int, data: bytes) -> int:
        return lfs.file_write(self._files.fs, self._open[number], data)

    def _seek(self, number: int, offset: int, whence: int) -> int:
        return lfs.file_seek(self._files.fs, self._open[number], offset, whence)

    def _flush(self, number: int) -> None:
        lfs.file_sync(self._files.fs, self._open[number])

    def _close(self, number: int) -> None:
        if number in self._open:
            lfs.file_close(self._files.fs, self._open.pop(number))
        if number in self._writing:
            self._flash.files_written.append(self._writing.pop(number))

    def _remove(self, path: str) -> None:
        lfs.remove(self._files.fs, path)

    def _rename(self, old: str, new: str) -> None:
        lfs.rename(self._files.fs, old, new)

    def _listdir(self, path: str) -> list[str]:
        return self._files.listdir(path)

    def _size(self, path: str) -> int:
        return self._files.stat(path).size
