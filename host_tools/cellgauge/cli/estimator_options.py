"""The options of the commands that run an estimator over a log."""

import argparse
import math

from cellgauge.cells.profile import CellProfile, load_profile
from cellgauge.estimators import DEFAULT_ESTIMATOR, METHODS


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    if number(text) <= 0:
        raise argparse.ArgumentTypeError(f"{text} should be above 0")
    return number(text)


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} should be a whole number, 1 or more")
    return int(text)


def fraction(text: str) -> float:
    if not 0 <= number(text) <= 1:
        raise argparse.ArgumentTypeError(
            f"{text} should be a fraction from 0 to 1, such as 0.5 for 50 percent"
        )
    return number(text)


def add_cell_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cell", required=True, metavar="C", help="a cell profile, or a bundled one's name")
    parser.add_argument(
        "--parallel", type=count, default=1, metavar="N", help="cells in each parallel group (default 1)"
    )
    parser.add_argument(
        "--initial-soc",
        type=fraction,
        metavar="X",
        help="a guess from 0 to 1, which may be wrong (default: work it out from the voltage)",
    )


def add_estimator_options(parser: argparse.ArgumentParser, backends: str) -> None:
    parser.add_argument(
        "--estimator", metavar="E", help=f"one of {', '.join(METHODS)} (default {DEFAULT_ESTIMATOR})"
    )
    parser.add_argument("--backend", metavar="B", help=f"{backends} (default: what `flash` would install)")


def group_profile(arguments: argparse.Namespace) -> CellProfile:
    """The profile of one parallel group."""
    return load_profile(arguments.cell).in_parallel(arguments.parallel)
