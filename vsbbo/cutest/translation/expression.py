"""Formulas as trees that can be compared, rewritten and pickled."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

LIBRARY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "exp": np.exp,
    "log": np.log,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "pow": np.power,
}
_OPERATIONS: dict[str, Callable[..., Any]] = LIBRARY_FUNCTIONS | {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "sqrt": np.sqrt,
    "fabs": np.abs,
    "trunc": np.trunc,
    # A comparison is 1 or 0.
    "le": np.less_equal,
    "eq": np.equal,
    "select": np.where,
}
_MAX_MULTIPLIED_POWER = 16
# In additions or multiplications.
_COSTS = dict.fromkeys(LIBRARY_FUNCTIONS, 50) | {"pow": 100, "div": 6, "sqrt": 10, "constant": 0}


class Expression(NamedTuple):
    """An operation on operands, or a leaf: "constant" `value`, or "input" or "parameter" number `value`."""

    operation: str
    operands: tuple["Expression", ...] = ()
    value: float = 0


def constant(value: float) -> Expression:
    return Expression("constant", value=float(value))


def input_(number: int) -> Expression:
    return Expression("input", value=number)


def parameter(number: int) -> Expression:
    return Expression("parameter", value=number)


ZERO, ONE = constant(0), constant(1)


def apply(operation: str, *operands: Expression) -> Expression:
    """The operation, with constants folded and small whole powers multiplied out."""
    first, last = operands[0], operands[-1]
    if all(operand.operation == "constant" for operand in operands):
        with np.errstate(all="ignore"):
            return constant(_OPERATIONS[operation](*(operand.value for operand in operands)))
    if (operation, last) in (("add", ZERO), ("sub", ZERO), ("mul", ONE), ("div", ONE)):
        return first
    if (operation, first) in (("add", ZERO), ("mul", ONE)):
        return last
    whole = last.operation == "constant" and last.value % 1 == 0
    if operation == "pow" and whole and abs(last.value) <= _MAX_MULTIPLIED_POWER:
        return _whole_power(first, int(last.value))
    return Expression(operation, operands)


def _whole_power(base: Expression, exponent: int) -> Expression:
    if exponent < 0:
        return apply("div", ONE, _whole_power(base, -exponent))
    if exponent == 0:
        return ONE
    half = _whole_power(base, exponent // 2)
    return apply("mul", apply("mul", half, half), base if exponent % 2 else ONE)


def pairwise_sum(terms: Sequence[Expression]) -> Expression:
    if len(terms) <= 1:
        return terms[0] if terms else ZERO
    middle = len(terms) // 2
    return apply("add", pairwise_sum(terms[:middle]), pairwise_sum(terms[middle:]))


def substitute(expression: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    if expression in replacements:
        return replacements[expression]
    if not expression.operands:
        return expression
    return apply(expression.operation, *(substitute(each, replacements) for each in expression.operands))


def parts(*expressions: Expression) -> list[Expression]:
    """Each distinct subexpression once, operands before their operation."""

    def walk(expression: Expression) -> Iterator[Expression]:
        for operand in expression.operands:
            yield from walk(operand)
        yield expression

    return list(dict.fromkeys(part for expression in expressions for part in walk(expression)))


def numbers_of(kind: str, expression: Expression) -> list[int]:
    """The numbers of the leaves of one kind, "input" or "parameter", that the expression uses."""
    return sorted(int(part.value) for part in parts(expression) if part.operation == kind)


def cost(expression: Expression) -> int:
    return sum(_COSTS.get(part.operation, 1) for part in parts(expression))
