"""Make a cell profile from logs of that cell.

example:
  cellgauge fit logs/*.csv --capacity 2.9 --out my-cell.json
"""

import argparse
from pathlib import Path

from cellgauge.fit import fit_profile
from cellgauge.logs import read_log
from cellgauge.output import refuse_to_overwrite, whole_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG")
    parser.add_argument("--capacity", type=float, required=True, metavar="AH", help="the cell's capacity")
    parser.add_argument("--out", type=Path, required=True, metavar="CELL.json", help="the profile to write")


def run(arguments: argparse.Namespace) -> int:
    refuse_to_overwrite(arguments.out, *arguments.logs)
    profile = fit_profile([read_log(path) for path in arguments.logs], arguments.capacity, arguments.out.stem)
    with whole_file(arguments.out) as file:
        file.write(profile.model_dump_json() + "\n")
    print(f"Wrote {arguments.out}")
    return 0
