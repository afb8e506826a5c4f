"""Reading and writing logs."""

from cellgauge.logs.log import Log
from cellgauge.logs.reader import read_log

__all__ = ["Log", "read_log"]
