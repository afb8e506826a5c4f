"""Reduces a firmware module to what runs: constants are written in, and docstrings and types are left out."""

import ast
import functools
import importlib

from cellgauge.deploy.build.sources import path_of, read_source


@functools.cache
def reduced(module: str) -> ast.Module:
    return _Reducer(module).visit(ast.parse(read_source(path_of(module))))


@functools.cache
def constants(module: str) -> dict[str, object]:
    """The literal values that a firmware module names in capitals, or imports so named."""
    if not path_of(module) or module == "bms.app":  # it imports `machine`
        return {}
    things = vars(importlib.import_module(module)) | {"TYPE_CHECKING": None}
    return {name: value for name, value in things.items() if name.isupper() and _is_literal(value)}


def _is_literal(value: object) -> bool:
    return (
        all(map(_is_literal, value))
        if type(value) is tuple
        else type(value) in (bool, int, float, str, bytes)
    )


def _spelling(node: ast.expr) -> str:
    """Of a dotted name. Anything else is empty."""
    if isinstance(node, ast.Attribute):
        return f"{_spelling(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


class _Reducer(ast.NodeTransformer):
    def __init__(self, module: str) -> None:
        # By their spelling here: `NAME`, or `module.NAME`.
        self._values = {"TYPE_CHECKING": False, **constants(module)}

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        if isinstance(node.ctx, ast.Load) and (spelt := _spelling(node)) in self._values:
            return ast.parse(repr(self._values[spelt]), mode="eval").body
        return self.generic_visit(node)

    visit_Attribute = visit_Name

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt | None:
        for alias in node.names:
            spelt = alias.asname or alias.name
            if alias.name in constants(str(node.module)):
                self._values[spelt] = constants(str(node.module))[alias.name]
            for name, value in constants(f"{node.module}.{alias.name}").items():
                self._values[f"{spelt}.{name}"] = value
        node.names = [it for it in node.names if (it.asname or it.name) not in (*self._values, "const")]
        return node if node.names else None

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        targets = [each for target in node.targets for each in getattr(target, "elts", [target])]
        if not all(_spelling(target) in self._values for target in targets):
            return self.generic_visit(node)
        # Declaring a fault also adds it to the catalogue.
        declares = isinstance(node.value, ast.Call) and ast.unparse(node.value.func) == "_declare"
        return self.generic_visit(ast.Expr(node.value)) if declares else None

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.visit(ast.Assign([node.target], node.value, lineno=0))

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            return self.visit(ast.Module(node.orelse, [])).body
        self.generic_visit(node)
        node.body = node.body or [ast.Pass()]
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.ClassDef) -> ast.AST | None:
        if isinstance(node, ast.FunctionDef) and "micropython.viper" not in map(
            ast.unparse, node.decorator_list
        ):
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        self.generic_visit(node)
        node.body = node.body or [ast.Pass()]
        is_abstract = isinstance(node.body[0], ast.Raise) and "NotImplementedError" in ast.unparse(node)
        return None if is_abstract else node

    visit_ClassDef = visit_FunctionDef
