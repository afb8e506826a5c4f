"""Links the firmware's modules into a few files, since on a board each module takes up heap.

What an owner's code may import keeps its path and its names, in a small file that refers to the linked one.
"""

import ast
import functools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cellgauge.deploy.build.constants import constants, reduced
from cellgauge.deploy.build.kernels import expand_kernel, is_kernel
from cellgauge.deploy.build.names import members_of, spell
from cellgauge.deploy.build.sources import firmware_paths, import_closure, module_of, path_of, read_source
from cellgauge.deploy.build.start import START, split_off_start
from cellgauge.deploy.build.symbols import Resolver, bound_in, is_foreign, names_in, symbols

# The first is small, and opens the switches before the second loads.
_APP, _CORE = "bms.app", "bms.core"
_PUBLIC = (_APP, "bms.board", "bms.state", "bms.coulomb_counter", "bms.protection.faults", "bms.outputs.base")
# Public too. Their constructors are never freed, which takes a file of their own.
_PUBLIC_AND_APART = ("bms.gauge.base", "bms.shunts.")
# What the firmware asks of a module that it loads by name.
_ENTRY_POINTS = ("build", "Filter")
# Bytecode refers to a file's first 128 names in one byte each, and to the others in two.
_ONE_BYTE_NAMES = 126


@dataclass(frozen=True)
class Program:
    sources: dict[str, str]
    # From a function's "file:Class.name" as the board has it, to its name in the firmware's source.
    legend: dict[str, str]


@functools.cache
def link(estimator: str, loaded: tuple[str, ...] | None, debug: bool = False) -> Program:
    """`loaded` are the other modules that config.json names. With None, the estimator is linked alone.

    To `debug`, functions and attributes keep their names, so that a traceback can be read.
    """
    units = _units(estimator, loaded)
    unit_of = {module: unit for unit, modules in units.items() for module in modules}
    trees = {module: reduced.__wrapped__(module) for module in unit_of}  # not the cached ones: these change
    nodes = (node for tree in trees.values() for node in ast.walk(tree))
    keywords = {"self", *(node.arg or "" for node in nodes if isinstance(node, ast.keyword))}
    bodies: dict[str, list[ast.stmt]] = {unit: [] for unit in units}
    for module, tree in trees.items():
        bodies[unit_of[module]] += Resolver(module, None if _is_public(module) else keywords).visit(tree).body
    for module in trees:
        if _is_public(module) or module in (estimator, *(loaded or ())):
            bodies.setdefault(module, []).extend(_exports(module))
    files = {unit: _with_imports(body, unit, unit_of) for unit, body in bodies.items()}

    functions = [(unit, path) for unit, file in files.items() for path in _function_paths(file)]
    spelt = spell(list(files.values()), {*_public_members(trees)}, debug)
    legend = {f"{unit}:{'.'.join(map(spelt.__getitem__, path))}": "".join(path) for unit, path in functions}
    if loaded is not None:
        files[START] = split_off_start(_CORE, files)
    sources = {
        f"{unit.replace('.', '/')}.py": _written(file, set(spelt.values())) for unit, file in files.items()
    }
    sources |= {path: expand_kernel(path) for path in import_closure([estimator], True) if is_kernel(path)}
    packages = {"bms/__init__.py", *(f"{path.rpartition('/')[0]}/__init__.py" for path in sources)}
    return Program(dict.fromkeys(sorted(packages), "") | sources, legend)


def _is_public(module: str) -> bool:
    return module in _PUBLIC or module.startswith(_PUBLIC_AND_APART)


def _public_members(modules: Iterable[str]) -> Iterator[str]:
    for module in filter(_is_public, modules):
        for node in ast.parse(read_source(path_of(module))).body:
            if isinstance(node, ast.ClassDef):
                yield from (name for name in members_of(node) if not name.startswith("_"))


def _units(estimator: str, loaded: tuple[str, ...] | None) -> dict[str, list[str]]:
    """The modules of each file, in the order in which they run. Each goes to the first file that needs it.

    A module that the firmware unloads begins a file of its own.
    """
    shunts = [module_of(path) for path in firmware_paths() if path.startswith("bms/shunts/")]
    paths = import_closure([estimator] if loaded is None else [_APP, estimator, *loaded, *shunts], True)
    modules = [module_of(path) for path in paths if not (is_kernel(path) or path.endswith("__init__.py"))]
    calls = [node for module in modules for node in ast.walk(reduced(module)) if isinstance(node, ast.Call)]
    unloaded = {
        ast.literal_eval(name) for it in calls if getattr(it.func, "id", "") == "unload" for name in it.args
    }
    apart = [module for module in modules if module in unloaded or module.startswith(_PUBLIC_AND_APART)]
    placed = set(apart)

    def gather(wanted: Iterable[str], in_functions_too: bool = True) -> Iterator[str]:
        for module in wanted:
            if module in modules and module not in placed:
                placed.add(module)
                yield from gather(_imports(reduced(module).body), in_functions_too)
                yield module
                yield from gather(_imports(ast.walk(reduced(module))) if in_functions_too else ())

    units = {}
    if loaded is not None:
        units[_APP] = list(gather([_APP], in_functions_too=False))
        units[_CORE] = list(gather([*_imports(ast.walk(reduced(_APP))), *loaded]))
    units[estimator] = list(gather([estimator]))
    return units | {module: [*gather(_imports(reduced(module).body)), module] for module in apart}


def _imports(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            yield from (str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names))


def _exports(module: str) -> Iterator[ast.stmt]:
    """Statements that give its names back. The "=" keeps each from being shortened."""
    values: dict[str, ast.expr] = {
        it: ast.Name(symbols(module)[it]) for it in _ENTRY_POINTS if it in symbols(module)
    }
    if _is_public(module):
        values |= {name: ast.Name(symbols(module)[name]) for name in bound_in(reduced(module))}
        values |= {name: ast.parse(repr(it), mode="eval").body for name, it in constants(module).items()}
    for name, value in values.items():
        if not name.startswith("_"):
            yield ast.Assign([ast.Name(f"={name}", ast.Store())], value, lineno=0)


def _with_imports(body: list[ast.stmt], unit: str, unit_of: dict[str, str]) -> ast.Module:
    def importing(symbols: Iterable[str]) -> Iterator[ast.stmt]:
        for symbol in symbols:
            home, _, name = symbol.partition(":")
            if is_foreign(symbol):
                alias = ast.alias(name, symbol)
                yield ast.ImportFrom(home, [alias], 0) if home else ast.Import([alias])
            elif unit_of[home] != unit:
                yield ast.ImportFrom(unit_of[home], [ast.alias(symbol)], 0)

    class InFunctions(ast.NodeTransformer):
        def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
            return list(importing(alias.name for alias in node.names)) or [ast.Pass()]

    needed: set[str] = set()
    for nodes in (list(ast.walk(statement)) for statement in body):
        used = {node.id for node in nodes if isinstance(node, ast.Name) and ":" in node.id}
        needed |= used - {node.name for node in nodes if isinstance(node, ast.alias)}
    return ast.Module([*importing(sorted(needed)), *InFunctions().visit(ast.Module(body, [])).body], [])


def _function_paths(file: ast.Module) -> Iterator[tuple[str, ...]]:
    for node in file.body:
        if isinstance(node, ast.FunctionDef):
            yield (node.name,)
        elif isinstance(node, ast.ClassDef):
            yield from ((node.name, each.name) for each in node.body if isinstance(each, ast.FunctionDef))


def _written(file: ast.Module, spellings: set[str]) -> str:
    lines = ast.unparse(file).split("\n")
    for statement in ast.walk(ast.parse("\n".join(lines))):
        match statement:
            # MicroPython does `a, b = c, d` without a tuple on the heap, but only if it has no brackets.
            case ast.Assign([ast.Tuple([_, _, *_] as targets)], ast.Tuple([_, _, *_] as values)):
                sides = (", ".join(map(ast.unparse, side)) for side in (targets, values))
                lines[statement.lineno - 1] = " " * statement.col_offset + " = ".join(sides)
    uses = Counter(name for name in names_in(file) if name in spellings)
    if len(uses) > _ONE_BYTE_NAMES:  # this line is never evaluated, but puts the most used first
        lines.insert(0, "__name__ or " + ".".join(name for name, _ in uses.most_common(_ONE_BYTE_NAMES)))
    return "\n".join(lines) + "\n"
