"""The options of the commands that talk to a running board."""

import argparse


def add_port_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the one board on USB)")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, in volts, amperes and fractions")
