"""Reading and writing logs."""

from cellgauge.logs.hints import Hints
from cellgauge.logs.log import Log
from cellgauge.logs.reader import read_log

__all__ = ["Hints", "Log", "read_log"]
