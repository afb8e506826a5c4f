"""The files of one board: main.py, the `bms` package and config.json."""

import json
from typing import Any, Literal

from cellgauge.config import Setup, board_config
from cellgauge.deploy.build.compiler import compile_module
from cellgauge.deploy.build.linker import Program, link
from cellgauge.deploy.build.sources import MAIN, needed_modules, read_source, without_native_code

Target = Literal["cpython", "webassembly", "armv6m", "armv7emsp", "rv32imc", "xtensawin"]
"""The first two take source. The others are processors, and take .mpy files."""

Files = dict[str, bytes]
"""Contents by path from the board's root, with forward slashes."""

CONFIG = "config.json"


def board_files(setup: Setup, target: Target, debug: bool = False) -> Files:
    """To `debug`, a processor's files keep every name, so that a traceback can be read."""
    config = board_config(setup)
    if target in ("cpython", "webassembly"):
        files = firmware_files(config["estimator"]["module"], target)
    else:
        files = compiled(program_of(config, debug).sources, target) | {MAIN: read_source(MAIN).encode()}
    return files | {CONFIG: json.dumps(config, separators=(",", ":")).encode()}


def program_of(config: dict[str, Any], debug: bool = False) -> Program:
    named = config["monitor"]["driver"], config["shunt"]["driver"], *config["parts"]
    return link(f"bms.{config['estimator']['module']}", tuple(f"bms.{it}" for it in named if it), debug)


def firmware_files(estimator_module: str, target: Target) -> Files:
    """The source alone, with one estimator."""
    suited = without_native_code if target == "webassembly" else str
    return {path: suited(read_source(path)).encode() for path in (*needed_modules(estimator_module), MAIN)}


def compiled(sources: dict[str, str], target: Target) -> Files:
    return {f"{path[:-2]}mpy": compile_module(source, path, target) for path, source in sources.items()}
