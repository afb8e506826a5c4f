"""Show the last faults that a board has logged, oldest first, with the readings that led to each.

examples:
  cellgauge faults
  cellgauge faults --port /dev/ttyACM0 --json
"""

import argparse
import json
from dataclasses import asdict

from cellgauge.cli.port_options import add_json_option, add_port_option
from cellgauge.device import connect
from cellgauge.device.wording import log_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_option(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    with connect(arguments.port) as client:
        log, starts = client.fault_log(), client.status().starts
    if arguments.json:
        print(json.dumps([asdict(entry) for entry in log]))
    elif log:
        for entry in log:
            print(*log_lines(entry), sep="\n")
        print(f"The board has no calendar: times count from a start, and this is start {starts}.")
    else:
        print("No faults are logged.")
    return 0
