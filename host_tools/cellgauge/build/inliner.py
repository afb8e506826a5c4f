"""Flattens a function of integers and all that it calls into one function with no calls.

A call costs viper 5 µs, ten times a multiply. Callees are ordinary Python functions of positional
arguments, and module-level integers become literals. Temporaries are reused from statement to
statement, since a Cortex-M0 reaches only 256 words of a stack frame.
"""

import ast
import copy
import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any

Function = Callable[..., Any]
Scope = dict[str, ast.expr]
"""What each of a function's own names has become."""

_KEPT_CALLS = ("range", "int", "ptr32")


class NotInlinable(Exception):
    """The source steps outside the Python that can be flattened."""


def flatten(function: Function, replacements: Mapping[Function, Function], pointer_makers: set[str]) -> str:
    """The source of the flat function. `replacements` are inlined in place of their keys."""
    tree = copy.copy(_parse(function))
    scope: Scope = {name: ast.Name(name) for name in _parameters(tree) + _assigned(tree)}
    results: list[ast.expr] = [ast.Name("_result")] if _result_count(function) else []
    tree.body = _Inliner(replacements, pointer_makers).block(tree.body, scope, function, results)
    tree.body += map(ast.Return, results)
    tree.decorator_list, tree.returns = [], tree.returns if results else None
    return ast.unparse(ast.fix_missing_locations(tree))


@functools.cache
def _parse(function: Function) -> ast.FunctionDef:
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(tree, ast.FunctionDef)
    if ast.get_docstring(tree):
        del tree.body[0]
    return tree


def _global(name: ast.expr, owner: Function) -> Any:
    return eval(ast.unparse(name), owner.__globals__)


def _result_count(function: Function) -> int:
    return str(function.__annotations__["return"]).count("int")


def _parameters(tree: ast.FunctionDef) -> list[str]:
    return [argument.arg for argument in tree.args.args]


def _names(tree: ast.FunctionDef, context: type[ast.expr_context]) -> list[str]:
    nodes = (node for statement in tree.body for node in ast.walk(statement))
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, context)]


def _assigned(tree: ast.FunctionDef) -> list[str]:
    return list(dict.fromkeys(_names(tree, ast.Store)))


def _assign(target: ast.expr, value: ast.expr) -> ast.stmt:
    return ast.Assign([target], value)


def _parts(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple) else [node]


def _returns(statements: list[ast.stmt]) -> list[ast.Return]:
    return [node for each in statements for node in ast.walk(each) if isinstance(node, ast.Return)]


class _Inliner:
    def __init__(self, replacements: Mapping[Function, Function], pointer_makers: set[str]) -> None:
        self._replacements, self._pointer_makers = replacements, pointer_makers
        self._temporaries = self._pointers = 0

    def block(
        self, statements: list[ast.stmt], scope: Scope, owner: Function, results: list[ast.expr]
    ) -> list[ast.stmt]:
        """`results` are the variables that a `return` sets."""
        flat: list[ast.stmt] = []
        for number, statement in enumerate(statements):
            in_use, rest = self._temporaries, statements[number + 1 :]
            if isinstance(statement, ast.If) and rest and _returns([statement]):
                if statement.orelse or not isinstance(statement.body[-1], ast.Return):
                    raise NotInlinable(f"{owner.__name__}: an early return must end an `if` that has no else")
                return flat + self.block(
                    [ast.If(statement.test, statement.body, rest)], scope, owner, results
                )
            self._statement(statement, scope, owner, results, flat)
            self._temporaries = in_use
        return flat or [ast.Pass()]

    def _statement(
        self, node: ast.stmt, scope: Scope, owner: Function, results: list[ast.expr], flat: list[ast.stmt]
    ) -> None:
        def value(expression: ast.expr) -> ast.expr:
            return self._expression(expression, scope, owner, flat)

        def inner(statements: list[ast.stmt]) -> list[ast.stmt]:
            return self.block(statements, scope, owner, results) if statements else []

        match node:
            case ast.Assign([target], source):
                self._set(_parts(target), _parts(value(source)), value, flat)
            case ast.AugAssign(target, operator, source):
                operand, place = value(source), value(target)
                flat.append(_assign(place, ast.BinOp(place, operator, operand)))
            case ast.Return(source):
                flat += map(_assign, results, _parts(value(source))) if source else []
            case ast.Expr(ast.Call() as call):
                value(call)
            case ast.If(test, body, otherwise):
                flat.append(ast.If(value(test), inner(body), inner(otherwise)))
            case ast.While(test, body, []) if not _returns(body):
                flat.append(ast.While(self._unconditional(test, scope, owner), inner(body), []))
            case ast.For(target, source, body, []) if not _returns(body):
                flat.append(ast.For(value(target), value(source), inner(body), []))
            case ast.Break() | ast.Continue():
                flat.append(node)
            case _:
                raise NotInlinable(f"{owner.__name__}: cannot flatten `{ast.unparse(node)}`")

    def _set(
        self, targets: list[ast.expr], sources: list[ast.expr], value: Function, flat: list[ast.stmt]
    ) -> None:
        if len(targets) > 1:
            names = {ast.unparse(target) for target in targets}
            sources = [
                source
                if isinstance(source, ast.Name) and source.id not in names
                else self._kept(source, flat)
                for source in sources
            ]
        flat += [_assign(value(target), source) for target, source in zip(targets, sources, strict=True)]

    def _expression(self, node: ast.expr, scope: Scope, owner: Function, flat: list[ast.stmt]) -> ast.expr:
        """Statements that must come before the expression are added to `flat`."""
        if isinstance(node, ast.Name) and node.id in scope:
            return scope[node.id]
        if isinstance(node, ast.Name | ast.Attribute):
            if type(constant := _global(node, owner)) is int:
                return ast.Constant(constant)
            raise NotInlinable(
                f"{owner.__name__}: {ast.unparse(node)} is neither a local nor an integer constant"
            )
        if isinstance(node, ast.Call) and not node.keywords:
            arguments = [self._expression(argument, scope, owner, flat) for argument in node.args]
            if ast.unparse(node.func) in _KEPT_CALLS:
                return ast.Call(node.func, arguments, [])
            return self._call(_global(node.func, owner), arguments, flat)
        node = copy.copy(node)
        for field, child in ast.iter_fields(node):
            children = [
                each
                if not isinstance(each, ast.expr)
                else self._unconditional(each, scope, owner)
                if isinstance(node, ast.BoolOp | ast.IfExp)
                else self._expression(each, scope, owner, flat)
                for each in (child if isinstance(child, list) else [child])
            ]
            setattr(node, field, children if isinstance(child, list) else children[0])
        return _folded(node)

    def _unconditional(self, node: ast.expr, scope: Scope, owner: Function) -> ast.expr:
        """For a place that may be passed over or repeated, and so cannot have statements put before it."""
        before: list[ast.stmt] = []
        flat = self._expression(node, scope, owner, before)
        if before:
            raise NotInlinable(f"{owner.__name__}: give `{ast.unparse(node)}` a statement of its own")
        return flat

    def _call(self, function: Function, arguments: list[ast.expr], flat: list[ast.stmt]) -> ast.expr:
        function = self._replacements.get(function, function)
        tree = _parse(function)
        assigned, uses = _assigned(tree), _names(tree, ast.Load)
        formula = tree.body[0].value if isinstance(tree.body[0], ast.Return) else None
        scope: Scope = {}
        for name, argument in zip(_parameters(tree), arguments, strict=True):
            simple = isinstance(argument, ast.Name | ast.Constant) and name not in assigned
            scope[name] = (
                argument if simple or (formula and uses.count(name) == 1) else self._kept(argument, flat)
            )
        if formula:
            return self._expression(formula, scope, function, flat)
        results = [self._temporary() for _ in range(_result_count(function))]
        in_use, pointers = self._temporaries, self._pointer_names(tree)
        for name in assigned:
            if name not in scope:
                scope[name] = self._pointer() if name in pointers else self._temporary()
        flat += self.block(tree.body, scope, function, results)
        self._temporaries = in_use
        return results[0] if len(results) == 1 else ast.Tuple(results)

    def _pointer_names(self, tree: ast.FunctionDef) -> set[str]:
        return {
            ast.unparse(node.targets[0])
            for node in ast.walk(tree)
            if isinstance(node, ast.Assign)
            and isinstance(node.value, ast.Call)
            and ast.unparse(node.value.func) in self._pointer_makers
        }

    def _kept(self, value: ast.expr, flat: list[ast.stmt]) -> ast.expr:
        is_pointer = isinstance(value, ast.Call) and ast.unparse(value.func) == "ptr32"
        variable = self._pointer() if is_pointer else self._temporary()
        flat.append(_assign(variable, value))
        return variable

    def _temporary(self) -> ast.expr:
        self._temporaries += 1
        return ast.Name(f"_t{self._temporaries}")

    def _pointer(self) -> ast.expr:
        """Never reused, as a viper variable cannot change its type."""
        self._pointers += 1
        return ast.Name(f"_p{self._pointers}")


def _folded(node: ast.expr) -> ast.expr:
    operands = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    if isinstance(node, ast.BinOp | ast.UnaryOp) and all(isinstance(each, ast.Constant) for each in operands):
        return ast.Constant(eval(ast.unparse(node)))
    return node
