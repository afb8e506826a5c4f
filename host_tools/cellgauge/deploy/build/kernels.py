"""Expands a kernel module into viper functions that call nothing: a call costs as much as ten multiplies."""

import ast
import functools
import importlib
import inspect
from types import ModuleType

from bms.gauge import fixed_point
from cellgauge.deploy.build.inliner import Function, assign, flatten, new_variable, with_children
from cellgauge.deploy.build.registers import homes, with_simple_operands

_REGISTERS = 2
# Past this constant index, mpy-cross 1.29's Xtensa code can overwrite the address before it loads from it.
_LARGEST_CONSTANT_INDEX = 255


def _view(address: int, start: int) -> int:
    return address + (start << 2)


def _min(a: int, b: int) -> int:
    if a > b:
        a = b
    return a


def _max(a: int, b: int) -> int:
    if a < b:
        a = b
    return a


def _abs(a: int) -> int:
    sign = a >> 31
    return (a ^ sign) - sign


_IN_VIPER: dict[Function, Function] = {
    fixed_point.view: _view,
    fixed_point.multiply_add: fixed_point.multiply_add_bits,
    min: _min,
    max: _max,
    abs: _abs,
}


def is_kernel(path: str) -> bool:
    return path.endswith("kernel.py")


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


@functools.cache
def viper_source(function: Function) -> str:
    (tree,) = ast.parse(inspect.getsource(function)).body
    assert isinstance(tree, ast.FunctionDef)
    types = {each.arg: ast.unparse(each.annotation or ast.Name("int")) for each in tree.args.args}
    variables = {name: new_variable() for name in types}
    statements, results = flatten(function, list(variables.values()), _IN_VIPER)
    # The parameters are set all at once, so that no two of them share a home.
    taking = assign(ast.Tuple(list(variables.values())), ast.Constant(0))
    statements = with_simple_operands([*statements, *map(ast.Return, results)])
    registers = list(types)[:_REGISTERS]
    writer = _Writer(homes([taking, *statements], registers), types, variables)
    tree.body = writer.entry() + writer.block(statements)
    tree.decorator_list = [ast.Attribute(ast.Name("micropython"), "viper")]
    tree.returns = tree.returns if results else None
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"


def _cast(kind: str, value: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(kind), [value], [])


class _Writer:
    """Puts each variable in its home. The registers have their parameters' types, but casts cost nothing."""

    def __init__(self, homes: dict[str, str], types: dict[str, str], variables: dict[str, ast.Name]) -> None:
        self._homes, self._types, self._variables = homes, types, variables
        self._halfwords = {variables[name].id for name, kind in types.items() if kind == "ptr16"}

    def entry(self) -> list[ast.stmt]:
        """The first parameters are set aside, as their registers may be the homes of the others."""
        aside = {name: ast.Name(f"{name}_") for name in list(self._types)[:_REGISTERS]}
        statements = [assign(place, _cast("int", ast.Name(name))) for name, place in aside.items()]
        for name, variable in self._variables.items():
            statements.append(assign(*self._store(variable, aside.get(name, _cast("int", ast.Name(name))))))
        return statements

    def block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        written: list[ast.stmt] = []
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(a)], ast.Name(b)) if self._homes[a] == self._homes[b]:
                    pass
                case ast.Assign([target], value):
                    written.append(assign(*self._store(target, self._load(value))))
                case ast.If(test, body, otherwise):
                    written.append(
                        ast.If(self._load(test), self.block(body) or [ast.Pass()], self.block(otherwise))
                    )
                case ast.While(test, body):
                    written.append(ast.While(self._load(test), self.block(body), []))
                case ast.Return(ast.expr() as value):
                    written.append(ast.Return(self._load(value)))
        return written

    def _store(self, target: ast.expr, value: ast.expr) -> tuple[ast.expr, ast.expr]:
        if isinstance(target, ast.Name):
            home = self._homes[target.id]
            return ast.Name(home), _cast(self._types[home], value) if home in self._types else value
        return self._load(target), value

    def _load(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Name(name):
                home = ast.Name(self._homes[name])
                return _cast("int", home) if home.id in self._types else home
            case ast.Subscript(address, index):
                kind = "ptr16" if isinstance(address, ast.Name) and address.id in self._halfwords else "ptr32"
                address, index = self._load(address), self._load(index)
                match index:
                    case ast.Constant(int(far)) if far > _LARGEST_CONSTANT_INDEX:
                        offset = ast.Constant(far * (2 if kind == "ptr16" else 4))
                        address, index = ast.BinOp(address, ast.Add(), offset), ast.Constant(0)
                return ast.Subscript(_cast(kind, address), index)
        return with_children(node, self._load)
