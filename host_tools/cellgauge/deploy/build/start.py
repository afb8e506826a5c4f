"""Moves what only start-up needs out of a linked file, whose texts and functions stay in the heap."""

import ast
from collections.abc import Iterable

from cellgauge.deploy.build.symbols import bound_in, names_in

START = "bms.start"
_LOAD_AND_UNLOAD = f"""
__import__({START!r})
__import__("sys").modules.pop({START!r})
del __import__("bms").{START.partition(".")[2]}
"""


def split_off_start(unit: str, files: dict[str, ast.Module]) -> ast.Module:
    """Returns a file that gives the unit's classes their constructors, which the firmware later drops."""
    file = files[unit]
    classes = [node for node in file.body if isinstance(node, ast.ClassDef)]
    moved: list[ast.stmt] = []
    for node in classes:
        for constructor in [it for it in node.body if getattr(it, "name", "") == "__init__"]:
            node.body = [each for each in node.body if each is not constructor] or [ast.Pass()]
            base = ast.unparse(node.bases[0]) if node.bases else ""
            source = ast.unparse(constructor).replace("super().__init__(", f"{base}.__init__(self, ")
            moved += ast.parse(f"{source}\n{node.name}.__init__ = __init__").body

    functions = {node.name: node for node in file.body if isinstance(node, ast.FunctionDef)}
    imports = [it for each in files.values() for it in ast.walk(each) if isinstance(it, ast.ImportFrom)]
    exported = [ast.Name(alias.name) for line in imports if line.module == unit for alias in line.names]
    lasting = _reached([*classes, *exported], functions) | {node.name for node in classes}
    passing = {name: node for name, node in functions.items() if name not in lasting}
    wanted = _reached(moved, passing)
    at_import = _reached([line for line in file.body if not isinstance(line, ast.FunctionDef)], functions)
    file.body = [it for it in file.body if it not in passing.values() or vars(it)["name"] in at_import]

    lines = [line for line in file.body if isinstance(line, ast.Import | ast.ImportFrom)]
    own = {*bound_in(file), *(name for line in lines for name in names_in(line))}
    file.body += ast.parse(_LOAD_AND_UNLOAD + "".join(f"del {it}\n" for it in sorted(own - lasting))).body
    head = ast.parse(f"from {unit} import {', '.join(sorted(wanted & own - passing.keys()))}").body
    return ast.Module([*head, *(node for name, node in passing.items() if name in wanted), *moved], [])


def _reached(code: Iterable[ast.AST], functions: dict[str, ast.FunctionDef]) -> set[str]:
    """The names that this code uses, itself or through these functions."""
    waiting, found = list(code), set[str]()
    while waiting:
        new = {node.id for node in ast.walk(waiting.pop()) if isinstance(node, ast.Name)} - found
        found |= new
        waiting += [functions[name] for name in new & functions.keys()]
    return found
