"""The computer's end of the emulated Pico's USB serial port."""

from typing import Any

from rp2040py.usb.cdc import USBCDC

from cellgauge.sim.runtimes.base import Host


class UsbSerial:
    """Answers the device only when a real host would.

    rp2040py's own host sends an empty packet every 10 µs, which keeps the core from ever sleeping,
    and reads whatever the device writes.
    """

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self._cdc = USBCDC(controller)
        self._host = Host.READING
        self._to_board = bytearray()
        self._from_board = bytearray()
        self._room_on_board = 0
        self._packet_unread = False
        self._unread = bytearray()

        self._control_read = controller.on_endpoint_read
        self._acknowledge = controller._indicate_buffer_ready
        controller.on_endpoint_read = self._on_room
        controller._indicate_buffer_ready = self._on_packet_done
        self._cdc.on_serial_data = self._on_data

    def write(self, data: bytes) -> None:
        self._to_board += data
        self._send()

    def read(self) -> bytes:
        data = bytes(self._from_board)
        self._from_board.clear()
        return data

    def set_host(self, host: Host) -> None:
        """Call often: the port's lines can be set only once the device has enumerated."""
        self._host = host
        is_open = host is not Host.ABSENT
        if self._cdc._initialized and self._cdc.dtr != is_open:
            self._cdc.set_control_lines(dtr=is_open, rts=is_open)
        if host is Host.READING and self._packet_unread:
            self._packet_unread = False
            self._on_data(b"")
            self._acknowledge(self._cdc._in_endpoint, False)

    def disconnect(self) -> None:
        """The chip was reset, and what was on its way is lost."""
        self._to_board.clear()
        self._unread.clear()
        self._room_on_board = 0
        self._packet_unread = False

    def _on_room(self, endpoint: int, size: int) -> None:
        if endpoint == self._cdc._out_endpoint:
            self._room_on_board = size
            self._send()
        else:
            self._control_read(endpoint, size)

    def _send(self) -> None:
        if self._room_on_board and self._to_board:
            packet = self._to_board[: self._room_on_board]
            del self._to_board[: len(packet)]
            self._room_on_board = 0
            self._controller.endpoint_read_done(self._cdc._out_endpoint, packet)

    def _on_packet_done(self, endpoint: int, to_board: bool) -> None:
        if not to_board and endpoint == self._cdc._in_endpoint and self._host is not Host.READING:
            self._packet_unread = True
        else:
            self._acknowledge(endpoint, to_board)

    def _on_data(self, data: bytes | bytearray) -> None:
        self._unread += data
        if not self._packet_unread:
            self._from_board += self._unread
            self._unread.clear()
