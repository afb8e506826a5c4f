"""Spells a linked program's names. A board keeps every different name in its heap for good.

So names share a few short forms. Two that meet in a class or in a file never get the same one.
"""

import array
import ast
import builtins
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from bms.gauge import float_kernel, kernel
from cellgauge.deploy.build.hashing import Table, keys_to_grow, spellings
from cellgauge.deploy.build.kernels import entry_points
from cellgauge.deploy.build.symbols import bound_in, name_field, names_in

# Members of objects that are not linked, which a class of ours may also have. A test checks the list.
FOREIGN_MEMBERS = {
    *(name for kind in (str, bytearray, list, dict, array.array, np.ndarray) for name in dir(kind)),
    *("close", "collect", "open", "read", "reset", "send", "sleep", "write"),
    *entry_points(kernel),
    *entry_points(float_kernel),
}
# The compiler knows these by their spelling.
_COMPILERS = ("micropython", "ptr8", "ptr16", "ptr32")
# A notice gives the name of a part that has failed.
_PART = "bms.outputs.base:Output"
_FILLER = "._9"
# These run once a second at most, so their speed is not worth any heap.
_SELDOM_RUN = ("bms.gauge.", "bms.methods.", "bms.estimation.", "bms.storage.", "bms.control.", "bms.power:")


def spell(files: list[ast.Module], public: set[str], debug: bool) -> dict[str, str]:
    """Rename every symbol in place, and return the spellings. The `public` members keep theirs."""
    classes = {node.name: node for file in files for node in file.body if isinstance(node, ast.ClassDef)}
    tables = [_globals_table(file) for file in files]
    tables += [table for node in classes.values() for table in _class_tables(node, classes)]
    nodes = [node for file in files for node in ast.walk(file)]
    # Any text may be given to `getattr`, whole or in part.
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    members = {text.replace("-", "_") for text in texts} | FOREIGN_MEMBERS | public
    members |= {word for text in texts if "_" in text for word in re.split("[ .]", text)}

    def stays(name: str, plain: str) -> bool:
        if name.startswith("."):
            return plain in members or name.startswith((".__", _FILLER))
        is_part = name in classes and _PART in map(ast.unparse, classes[name].bases)
        return ":" not in name or is_part or plain in _COMPILERS or (plain[0] == "_" and plain in texts)

    plain = {name: re.split("[.:=]", name)[-1] for table in tables for name in table.keys | table.passed}
    kept = {name: plain[name] for name in plain if debug or stays(name, plain[name])}
    spelt = spellings(Counter(name for file in files for name in names_in(file)), tables, kept)
    for node in nodes:
        if field := name_field(node):
            name = getattr(node, field)
            setattr(node, field, spelt.get(name, name.lstrip(".")))
    return spelt


def members_of(node: ast.ClassDef) -> set[str]:
    return {*bound_in(node), *(each.attr for each in _of_self(node) if isinstance(each.ctx, ast.Store))}


def _of_self(node: ast.ClassDef) -> list[ast.Attribute]:
    return [
        it for it in ast.walk(node) if isinstance(it, ast.Attribute) and getattr(it.value, "id", "") == "self"
    ]


def _globals_table(file: ast.Module) -> Table:
    imports = [line for line in file.body if isinstance(line, ast.Import | ast.ImportFrom)]
    keys = {"__name__", "__file__", *bound_in(file), *(name for line in imports for name in names_in(line))}
    return Table(keys, {name for name in names_in(file) if ":" in name or name in vars(builtins)} - keys)


def _class_tables(node: ast.ClassDef, classes: dict[str, ast.ClassDef]) -> Iterator[Table]:
    """An instance's, and the class's own. It adds fillers to the constructor, where that speeds a search."""
    lineage = [node]
    for each in lineage:
        lineage += [classes[name] for name in map(ast.unparse, each.bases) if name in classes]
    used = [attribute for each in lineage for attribute in _of_self(each)]
    stored = {attribute.attr for attribute in used if isinstance(attribute.ctx, ast.Store)}
    methods = [each for each in node.body if isinstance(each, ast.FunctionDef)]
    is_busy = not node.name.startswith(_SELDOM_RUN)
    for constructor in (method for method in methods if method.name == ".__init__" and is_busy):
        for _ in range(keys_to_grow(len(stored))):
            filler = ast.Attribute(ast.Name("self"), f"{_FILLER}{len(stored)}", ast.Store())
            constructor.body.append(ast.Assign([filler], ast.Constant(0), lineno=0))
            stored.add(filler.attr)
    members = {name for each in lineage for name in bound_in(each)} | {attribute.attr for attribute in used}
    yield Table(stored, members - stored)
    # The class's body would find its own member before a global of the same spelling.
    outside: list[ast.AST] = [each for each in node.body if each not in methods]
    outside += [each for method in methods for each in (method.args, *method.decorator_list)]
    seen = {name for each in outside for name in names_in(each) if ":" in name}
    yield Table({"__module__", "__qualname__", *bound_in(node)}, seen)
