"""Check the settings, compile the firmware, install it, and wait for its first report.

Saved state, an edited main.py and files that you added are kept. A running board opens its switches first.

examples:
  cellgauge flash --board pico --cell panasonic-18650pf --series 12 --image RPI_PICO.uf2
  cellgauge flash --board my-board.toml --cell my-cell.json --series 7 --parallel 4
  cellgauge flash --pack pack.toml --port COM5
"""

import argparse
import functools
import math
from pathlib import Path

from cellgauge.cli.setup_options import add_setup_options, setup_from_arguments
from cellgauge.deploy.flashing.install import Installer
from cellgauge.device import Frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setup_options(parser)
    parser.add_argument("--port", metavar="P", help="the board's serial port (default: the one on USB)")
    parser.add_argument("--image", type=Path, metavar="F", help="install this MicroPython .uf2 or .bin first")
    parser.add_argument(
        "--drive", type=Path, metavar="DIR", help="where the UF2 drive is, if it is not found"
    )
    parser.add_argument(
        "--replace", action="store_true", help="install the standard main.py, and keep yours as main.py.bak"
    )
    parser.add_argument(
        "--debug", action="store_true", help="keep the names that a traceback shows; it takes more heap"
    )


def run(arguments: argparse.Namespace) -> int:
    setup = setup_from_arguments(arguments)
    say = functools.partial(print, flush=True)
    pack = f"{setup.series}S{setup.parallel}P {setup.profile.name}"
    say(f"{setup.board.name}; {pack}; {setup.estimator}/{setup.backend}.")
    for gap in setup.unprotected:
        say(gap)
    options = arguments.port, arguments.image, arguments.drive, arguments.replace, arguments.debug
    frame = Installer(setup, say, *options).run()
    say(_summary(frame))
    return 0


def _summary(frame: Frame) -> str:
    known = [soc for soc in frame.cell_soc if not math.isnan(soc)]
    if not known:
        return "Running, but it reads no cells. If a pack is connected, `cellgauge doctor` checks the wiring."
    faults = f" Faults: {', '.join(frame.faults)}." if frame.faults else ""
    cells = f"{len(known)} cells at {min(known):.1%} to" if len(known) > 1 else "1 cell at"
    return f"Running: {cells} {max(known):.1%} SOC.{faults} Watch it with `cellgauge monitor`."
