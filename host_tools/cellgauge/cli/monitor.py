"""Watch a board, and record it. Waits out unplugging and restarts; Ctrl-C ends it.

examples:
  cellgauge monitor
  cellgauge monitor --port /dev/ttyACM0 --out ride.csv
  cellgauge monitor --format json --duration 60 > minute.jsonl
"""

import argparse
import math
from contextlib import suppress

from cellgauge.cli.watch_options import add_watch_options, open_watcher
from cellgauge.device import stream
from cellgauge.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the one board on USB)")
    add_watch_options(parser)
    parser.add_argument(
        "--duration",
        type=float,
        default=math.inf,
        metavar="S",
        help="end after this much of the board's time",
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.duration > 0:
        raise UserError(f"--duration {arguments.duration:g}: give a number of seconds above zero.")
    with suppress(KeyboardInterrupt), open_watcher(arguments, "cellgauge") as watcher:
        end_s = math.inf
        for item in stream(arguments.port):
            watcher.show(item)
            if frame := watcher.status.frame:
                end_s = min(end_s, frame.time_s + arguments.duration)
                if frame.time_s >= end_s:
                    break
    return 0
