"""Runs mpy-cross."""

import functools
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from cellgauge._support.errors import UserError
from cellgauge.deploy.build.sources import module_of


@functools.cache
def compile_module(source: str, path: str, architecture: str) -> bytes:
    """A module as .mpy without line numbers, in the format that MicroPython has read since 1.23."""
    with tempfile.TemporaryDirectory() as folder:
        text, compiled = Path(folder, "module.py"), Path(folder, "module.mpy")
        text.write_text(source, encoding="utf-8")
        # A traceback gives the module's name, which the board holds anyway.
        options = (f"-march={architecture}", "-O3", "-s", module_of(path), "-o", str(compiled), str(text))
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        message, _ = process.communicate()
        # It has been seen to report a branch that is out of range, write the file, and exit with 0.
        if process.returncode or message:
            reason = " ".join(line.strip() for line in message.replace(str(text), path).splitlines()[-2:])
            raise UserError(f"{path} does not compile for {architecture}: {reason}")
        return compiled.read_bytes()
