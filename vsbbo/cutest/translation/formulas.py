"""Read the value of an S2MPJ element or group function as an Expression."""

import ast
import math
import re
from typing import Any

from vsbbo.cutest import s2mpj
from vsbbo.cutest.translation.expression import (
    ONE,
    ZERO,
    Expression,
    apply,
    constant,
    input_,
    parameter,
)
from vsbbo.errors import WorkError

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_FUNCTIONS = {f"np.{name}": name for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "cosh", "tanh")} | {
    "np.arctan": "atan",
    "np.arctan2": "atan2",
    "np.absolute": "fabs",
    "int": "trunc",
}
_BOILERPLATE = {"EV_", "GVAR_", "iel_", "igr_", "U_", "IV_"}


def read_formula(problem: Any, function: str) -> Expression:
    """An element's inputs are its variables; a group's only input is its inner sum."""
    source = s2mpj.problem_file(problem.name).read_text(encoding="utf-8")
    # What follows the first test of `nargout` computes derivatives.
    found = re.search(rf"def {re.escape(function)}\(.*?(?=\n *if nargout)", source, re.DOTALL)
    definition = ast.parse(found[0]).body[0] if found else None
    if not isinstance(definition, ast.FunctionDef):
        raise WorkError(f"S2MPJ's {problem.name} has no function {function}.")
    reader = _FormulaReader(problem)
    reader.execute(definition.body)
    return reader.values["f_"]


class _FormulaReader:
    """Executes straight-line code on expressions in place of numbers."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.values = {"GVAR_": input_(0)}
        # U_, by row and column: it maps an element's variables to its internal ones.
        self.internal: dict[int, dict[int, Expression]] = {}

    def execute(self, statements: list[ast.stmt], condition: Expression | None = None) -> None:
        for statement in statements:
            match statement:
                case ast.Import():
                    pass
                case ast.Assign([ast.Name(name)]) if name in _BOILERPLATE:
                    pass
                case ast.Assign([ast.Subscript(ast.Name("U_"), index)], value):
                    row, column = ast.literal_eval(index)
                    self.internal.setdefault(row, {})[column] = self.read(value)
                case ast.Assign([target], value):
                    self.assign(ast.unparse(target), self.read(value), condition)
                case ast.If(test, body, []) if condition is None:
                    self.execute(body, self.read(test))
                case _:
                    raise self.unsupported(statement)

    def assign(self, name: str, value: Expression, condition: Expression | None) -> None:
        if condition is not None:
            value = apply("select", condition, value, self.values.get(name, constant(math.inf)))
        self.values[name] = value

    def read(self, node: ast.expr) -> Expression:
        match node:
            case ast.Constant(int(value) | float(value)):
                return constant(value)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return apply(_OPERATORS[type(operator)], self.read(left), self.read(right))
            case ast.UnaryOp(ast.USub(), operand):
                return apply("mul", constant(-1), self.read(operand))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand)
            case ast.Compare():
                return self.read_comparison(node)
            case ast.Call():
                return self.read_call(node)
            case ast.Name() | ast.Subscript() if ast.unparse(node) in self.values:
                return self.values[ast.unparse(node)]
            case ast.Subscript(table, index):
                return self.read_entry(table, ast.literal_eval(index))
        raise self.unsupported(node)

    def read_comparison(self, node: ast.Compare) -> Expression:
        left, right = self.read(node.left), self.read(node.comparators[0])
        match node.ops:
            case [ast.LtE()]:
                return apply("le", left, right)
            case [ast.GtE()]:
                return apply("le", right, left)
            case [ast.Eq()]:
                return apply("eq", left, right)
            case [ast.NotEq()]:
                return apply("sub", ONE, apply("eq", left, right))
        raise self.unsupported(node)

    def read_call(self, node: ast.Call) -> Expression:
        function = ast.unparse(node.func)
        if row := re.fullmatch(r"U_\[(\d+):\d+, :\]\.dot", function):
            total = ZERO
            for column, weight in sorted(self.internal[int(row[1])].items()):
                total = apply("add", total, apply("mul", weight, input_(column)))
            return total
        match function, [self.read(argument) for argument in node.args]:
            case "float" | "to_scalar", [value]:
                return value
            case "np.sign", [value]:
                return apply("sub", apply("le", ZERO, value), apply("le", value, ZERO))
            case "np.arccos", [value]:
                sine = apply("sqrt", apply("mul", apply("sub", ONE, value), apply("add", ONE, value)))
                return apply("atan2", sine, value)
            case "max", [left, right]:
                return apply("select", apply("le", left, right), right, left)
            case _, arguments if function in _FUNCTIONS:
                return apply(_FUNCTIONS[function], *arguments)
        raise self.unsupported(node)

    def read_entry(self, table: ast.expr, index: Any) -> Expression:
        match ast.unparse(table):
            case "EV_":
                return input_(index[0])
            case "U_":
                return self.internal.get(index[0], {}).get(index[1], ZERO)
            case "self.elpar[iel_]" | "self.grpar[igr_]":
                return parameter(index)
            case "self.efpar":
                return constant(self.problem.efpar[index])
            case "self.gfpar":
                return constant(self.problem.gfpar[index])
        raise self.unsupported(table)

    def unsupported(self, node: ast.AST) -> WorkError:
        return WorkError(
            f"Cannot translate `{ast.unparse(node)}` in S2MPJ's {self.problem.name}. "
            "Check that the installed optiprofiler is version 2.0."
        )
