"""A board at the other end of a serial port: finding it, reading its stream, giving it commands."""

from cellgauge.device.client import Client, connect
from cellgauge.device.hil import Estimates, HilSession
from cellgauge.device.history import BoardStatus, LoggedFault
from cellgauge.device.messages import BoardInfo, Event, Frame
from cellgauge.device.parser import LineParser
from cellgauge.device.ports import Port, find_port, open_port
from cellgauge.device.streaming import stream
from cellgauge.device.update import STOP_FLAG, enter_update_mode

__all__ = [
    "STOP_FLAG",
    "BoardInfo",
    "BoardStatus",
    "Client",
    "Estimates",
    "Event",
    "Frame",
    "HilSession",
    "LineParser",
    "LoggedFault",
    "Port",
    "connect",
    "enter_update_mode",
    "find_port",
    "open_port",
    "stream",
]
