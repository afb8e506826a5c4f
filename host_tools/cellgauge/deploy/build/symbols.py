"""Gives every global of a firmware module a name that is unique in the program, so that modules can merge.

A global becomes "module:name" and a member of a class ".name". Neither can be compiled until it is spelt.
"""

import ast
import functools
from collections import ChainMap
from collections.abc import Iterator
from typing import Any

from cellgauge.deploy.build.constants import reduced
from cellgauge.deploy.build.kernels import is_kernel
from cellgauge.deploy.build.sources import path_of

# As globals, these are found without a search through all the others first.
_BUSY_BUILT_INS = {name: f"builtins:{name}" for name in ("min", "max", "abs", "len", "getattr", "any")}
_NAME_FIELDS = {ast.Name: "id", ast.Attribute: "attr", ast.FunctionDef: "name", ast.ClassDef: "name"}
_Function = ast.FunctionDef | ast.Lambda
_Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


@functools.cache
def symbols(module: str) -> dict[str, str]:
    """What each of its globals stands for. An imported firmware module stands for its dotted name."""
    tree = reduced(module)
    found = {name: f"{module}:{name}" for name in bound_in(tree)}
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            home = getattr(node, "module", "")
            if (path := path_of(f"{home}.{alias.name}")) and not is_kernel(path):
                symbol = f"{home}.{alias.name}"
            elif path_of(home) and not path:
                symbol = symbols(home)[alias.name]
            else:
                symbol = f"{home}:{alias.name}"
            found[alias.asname or alias.name] = symbol
    return found


def bound_in(scope: ast.AST) -> Iterator[str]:
    """The names that a module, class, function or comprehension binds, other than by importing."""
    for node in ast.iter_child_nodes(scope):
        match node:
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.FunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.ExceptHandler(_, str(name)):
                yield name
        if not isinstance(node, _Function | _Comprehension | ast.ClassDef):
            yield from bound_in(node)


class Resolver(ast.NodeTransformer):
    """Imports at the top go, and those in functions are left naming their symbols.

    Parameters become `_p0`, `_p1` and so on, except the `keywords`, and all if that is None.
    """

    def __init__(self, module: str, keywords: set[str] | None) -> None:
        self._keywords = keywords
        self._scopes = self._module = ChainMap(symbols(module), _BUSY_BUILT_INS)
        self._outside_class = self._scopes

    def visit_Name(self, node: ast.Name) -> ast.AST:
        node.id = self._scopes.get(node.id, node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        owner = node.value.id if isinstance(node.value, ast.Name) else ""
        if path_of(owner):
            return ast.Name(symbols(owner)[node.attr], node.ctx)
        if not is_foreign(owner):
            node.attr = f".{node.attr}"
        return node

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST | None:
        if self._scopes is self._module:
            return None
        return ast.Import([ast.alias(self._module[alias.asname or alias.name]) for alias in node.names])

    visit_ImportFrom = visit_Import

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name, node.bases = self._scopes[node.name], [self.visit(base) for base in node.bases]
        self._scopes = self._module.new_child(
            {name: f".{name}" for name in bound_in(ast.Module(node.body, []))}
        )
        node.body = [self.visit(statement) for statement in node.body]
        self._scopes = self._module
        return node

    def visit_FunctionDef(self, node: _Function) -> ast.AST:
        own = {name: name for name in bound_in(node)}
        parameters = [each for each in ast.walk(node.args) if isinstance(each, ast.arg)]
        if isinstance(node, ast.FunctionDef):
            node.name = self._scopes[node.name]
            node.decorator_list = [self.visit(each) for each in node.decorator_list]
            if self._keywords is not None and self._outside_class is self._module:
                own |= {it.arg: f"_p{n}" for n, it in enumerate(parameters) if it.arg not in self._keywords}
        self.generic_visit(node.args)
        for parameter in parameters:
            parameter.arg = own[parameter.arg]
        body = ast.Module(node.body, []) if isinstance(node, ast.FunctionDef) else ast.Expression(node.body)
        node.body = self._visit_inside(body, own).body
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: _Comprehension) -> ast.AST:
        return self._visit_inside(node, {name: name for name in bound_in(node)})

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def _visit_inside(self, node: ast.AST, own: dict[str, str]) -> Any:
        before = self._scopes, self._outside_class
        self._scopes = self._outside_class = self._outside_class.new_child(own)
        self.generic_visit(node)
        self._scopes, self._outside_class = before
        return node


def is_foreign(symbol: str) -> bool:
    """Whether it is imported from MicroPython, from ulab or from a kernel."""
    home, colon, name = symbol.partition(":")
    return bool(colon) and (not path_of(home) or bool(path_of(f"{home}.{name}")))


def name_field(node: ast.AST) -> str | None:
    """Which of a node's fields may hold a symbol."""
    if isinstance(node, ast.alias):
        return "asname" if node.asname else "name"
    return _NAME_FIELDS.get(type(node))


def names_in(tree: ast.AST) -> list[str]:
    return [getattr(node, field) for node in ast.walk(tree) if (field := name_field(node))]
