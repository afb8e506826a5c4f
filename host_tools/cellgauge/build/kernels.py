"""Expands a kernel module into viper functions that call nothing and need only 32-bit products."""

import ast
import functools
import importlib
import inspect
from types import ModuleType
from typing import Any

from bms.estimation import fixed_point
from bms.native import ptr32
from cellgauge.build.inliner import Function, flatten


def _view(words: Any, start: int) -> ptr32:
    return ptr32(int(words) + (start << 2))


def _min(a: int, b: int) -> int:
    if a < b:
        return a
    return b


def _max(a: int, b: int) -> int:
    if a > b:
        return a
    return b


def _abs(a: int) -> int:
    return (a ^ a >> 31) - (a >> 31)


_IN_VIPER: dict[Function, Function] = {
    fixed_point.view: _view,
    min: _min,
    max: _max,
    abs: _abs,
}


def is_kernel(path: str) -> bool:
    return path.endswith("/kernel.py")


@functools.cache
def viper_source(function: Function) -> str:
    return f"@micropython.viper\n{flatten(function, _IN_VIPER, pointer_makers={'view'})}\n"


def entry_points(kernel: ModuleType) -> dict[str, Function]:
    """Its viper functions, by name."""
    functions = (
        node for node in ast.parse(inspect.getsource(kernel)).body if isinstance(node, ast.FunctionDef)
    )
    return {each.name: getattr(kernel, each.name) for each in functions if each.decorator_list}


def expand_kernel(path: str) -> str:
    """A module that has the kernel's viper functions and nothing else."""
    kernel = importlib.import_module(path.removesuffix(".py").replace("/", "."))
    return "\n".join(map(viper_source, entry_points(kernel).values()))
