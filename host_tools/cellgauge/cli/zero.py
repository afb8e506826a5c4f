"""Take the current sensor's present reading as zero. Disconnect the load and the charger first.

examples:
  cellgauge zero
  cellgauge zero --port /dev/ttyACM0
"""

import argparse

from cellgauge.cli.port_options import add_port_option
from cellgauge.device import connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_option(parser)


def run(arguments: argparse.Namespace) -> int:
    with connect(arguments.port) as client:
        zero_a = client.zero_current()
    print(f"The sensor reads {1e3 * zero_a:+.1f} mA at rest. The board takes that off from now on.")
    return 0
