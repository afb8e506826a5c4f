"""The fixed-point filter in its other forms: as armv6m machine code, and with every operation checked."""

import ast
import functools
import inspect
from types import SimpleNamespace

from bms.gauge import cell_filter, fixed, fixed_point, kernel
from cellgauge.estimation.estimators import choose
from cellgauge.sim.cortex_m0 import native_kernel


def fixed_filter(profile, cells):
    return fixed.Filter(choose("gauge", "fixed").model(profile), cells)


@functools.cache
def _machine_code():
    return SimpleNamespace(**native_kernel(kernel))


def native_filter(profile, cells):
    estimator = fixed_filter(profile, cells)
    estimator.kernel = _machine_code()
    return estimator


def _outside(what, value):
    raise OverflowError(f"{what}: {value}")


class _Checks(ast.NodeTransformer):
    """Each result must fit 32 bits, and each shift, divisor and index be one that a processor takes alike."""

    def visit_BinOp(self, node):
        text = ast.unparse(node)[:80]
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _within(node.right, 0, 31, text)
        if isinstance(node.op, ast.FloorDiv):
            node.right = _within(node.right, 1, 2**31 - 1, text)
        can_grow = isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.LShift)
        return _within(node, -(2**31) + 1, 2**31 - 1, text) if can_grow else node

    def visit_AugAssign(self, node):
        value = ast.parse(f"{ast.unparse(node.target)}", mode="eval").body
        operation = ast.copy_location(ast.BinOp(value, node.op, node.value), node)
        return self.visit(ast.copy_location(ast.Assign([node.target], operation), node))

    def visit_Subscript(self, node):
        text = ast.unparse(node)
        self.generic_visit(node)
        if isinstance(node.slice, ast.Slice):
            node.slice.lower = _within(node.slice.lower, 0, 2**20, text)
        else:
            node.slice = _within(node.slice, 0, 2**20, text)
        return node


def _within(node, least, most, text):
    if isinstance(node, ast.Constant):
        return node
    checked = ast.parse(f"_v if {least} <= (_v := 0) <= {most} else _outside({text!r}, _v)", mode="eval").body
    for part in ast.walk(checked):
        ast.copy_location(part, node)
    checked.test.comparators[0].value = node
    return checked


@functools.cache
def _checked_code(module):
    tree = ast.parse(inspect.getsource(module))
    for function in (node for node in tree.body if isinstance(node, ast.FunctionDef)):
        function.body = [_Checks().visit(statement) for statement in function.body]
    codes = [each for each in compile(tree, module.__file__, "exec").co_consts if inspect.iscode(each)]
    return [each for each in codes if each.co_name != "multiply_add"]  # it works on floats


def check_every_operation(monkeypatch):
    """Until the patch is undone, whatever would wrap on a board raises OverflowError."""
    for module in fixed_point, cell_filter, kernel:
        monkeypatch.setattr(module, "_outside", _outside, raising=False)
        for code in _checked_code(module):
            monkeypatch.setattr(getattr(module, code.co_name), "__code__", code)
