"""Put a board in update mode: switches open, bleeders off, state saved, and MicroPython at its REPL.

It stays so through power cuts, until `cellgauge resume` or `cellgauge flash`. `flash` does this itself.

examples:
  cellgauge stop
  cellgauge stop --port /dev/ttyACM0
"""

import argparse

from cellgauge.cli.port_options import add_port_option
from cellgauge.device import connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_option(parser)


def run(arguments: argparse.Namespace) -> int:
    with connect(arguments.port) as client:
        client.stop()
    print("Stopped, with the switches open. `cellgauge resume` starts the board again.")
    return 0
