"""Which firmware modules a board needs, and their text."""

import ast
import functools
from collections.abc import Iterator

from cellgauge._support.resources import FIRMWARE_DIR
from cellgauge.deploy.build.kernels import is_kernel

MAIN = "main.py"
_ESTIMATORS = ("bms/gauge/", "bms/methods/")
_NATIVE_DECORATORS = ("micropython.viper", "micropython.native")


def read_source(path: str) -> str:
    return (FIRMWARE_DIR / path).read_text(encoding="utf-8")


@functools.cache
def path_of(module: str) -> str:
    """Empty unless it is one of the firmware's modules."""
    stem = module.replace(".", "/")
    return next((path for path in (f"{stem}.py", f"{stem}/__init__.py") if path in firmware_paths()), "")


def module_of(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def needed_modules(estimator_module: str) -> list[str]:
    """Paths of the whole `bms` package, less the estimation modules that nothing in use imports."""
    always = [module_of(path) for path in firmware_paths() if not path.startswith(_ESTIMATORS)]
    return import_closure([*always, f"bms.{estimator_module}"], expanded=False)


def import_closure(names: list[str], expanded: bool) -> list[str]:
    """Paths of these modules and of all that they import. A kernel that is `expanded` imports nothing."""
    waiting = list(names)
    needed: set[str] = set()
    while waiting:
        for path in set(_paths_of(waiting.pop())) - needed:
            needed.add(path)
            if not (expanded and is_kernel(path)):
                waiting += _imports_of(read_source(path))
    return sorted(needed)


@functools.cache
def firmware_paths() -> set[str]:
    return {path.relative_to(FIRMWARE_DIR).as_posix() for path in FIRMWARE_DIR.glob("bms/**/*.py")}


@functools.cache
def _imports_of(source: str) -> tuple[str, ...]:
    return tuple(imported_names(ast.parse(source)))


def imported_names(node: ast.AST) -> Iterator[str]:
    """Every dotted name that the code may import when it runs."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    typing_only = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if isinstance(node, ast.If) and typing_only else ast.iter_child_nodes(node):
        yield from imported_names(child)


def _paths_of(name: str) -> list[str]:
    """The files that importing a dotted name runs: each package on the way, and the module."""
    parts = name.split(".")
    return [path for count in range(len(parts)) if (path := path_of(".".join(parts[: count + 1])))]


@functools.cache
def without_native_code(source: str) -> str:
    """For a MicroPython that has no native emitter. Line numbers stay as they were."""
    lines = source.split("\n")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef):
            for decorator in node.decorator_list:
                if ast.unparse(decorator) in _NATIVE_DECORATORS:
                    lines[decorator.lineno - 1] = ""
    return "\n".join(lines)
