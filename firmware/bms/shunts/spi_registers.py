"""Registers on SPI. Only a board that needs them loads this."""

from bms.shunts.base import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bms.board import Pin, Spi


class SpiRegisters(Registers):
    """An INA229's. It needs mode 1, on a bus that the cell monitors expect to find in mode 3."""

    claims_bus = True

    def __init__(self, spi: "Spi", cs: "Pin", clock_hz: int) -> None:
        super().__init__()
        self._spi = spi
        self._cs = cs
        self._clock_hz = clock_hz
        self._header = bytearray(1)

    def __enter__(self) -> None:
        self._set_polarity(0)

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self._set_polarity(1)

    def read_into(self, register: int, buffer: bytearray) -> None:
        self._select(register << 2 | 1)
        self._spi.readinto(buffer, 0)
        self._cs(1)

    def _write_from(self, register: int, buffer: bytearray) -> None:
        self._select(register << 2)
        self._spi.write(buffer)
        self._cs(1)

    def _select(self, header: int) -> None:
        self._header[0] = header
        self._cs(0)
        self._spi.write(self._header)

    def _set_polarity(self, polarity: int) -> None:
        self._spi.init(baudrate=self._clock_hz, polarity=polarity, phase=1)
        # The clock may keep its old level until a transfer, so make one with no chip selected.
        self._spi.write(b"\xff")
