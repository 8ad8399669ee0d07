"""The derivative of a formula with respect to one of its inputs."""

from vsbbo.cutest.translation.expression import ONE, ZERO, Expression, apply, constant, input_, parts


def derivative(formula: Expression, number: int) -> Expression:
    slopes: dict[Expression, Expression] = {}
    for part in parts(formula):
        inner = [slopes[operand] for operand in part.operands]
        if part == input_(number):
            slopes[part] = ONE
        elif all(slope == ZERO for slope in inner):
            slopes[part] = ZERO
        elif part.operation == "select":
            slopes[part] = apply("select", part.operands[0], *inner[1:])
        else:
            slopes[part] = ZERO
            for outer, slope in zip(_partials(part), inner, strict=True):
                if ZERO not in (outer, slope):
                    slopes[part] = apply("add", slopes[part], apply("mul", outer, slope))
    return slopes[formula]


def _partials(part: Expression) -> list[Expression]:
    """The operation's derivative with respect to each operand."""
    a, b = part.operands[0], part.operands[-1]
    match part.operation:
        case "add":
            return [ONE, ONE]
        case "sub":
            return [ONE, _negative(ONE)]
        case "mul":
            return [b, a]
        case "div":
            return [apply("div", ONE, b), _negative(apply("div", part, b))]
        case "pow":
            lowered = apply("pow", a, apply("sub", b, ONE))
            return [apply("mul", b, lowered), apply("mul", part, apply("log", a))]
        case "atan2":
            radius = apply("add", _square(a), _square(b))
            return [apply("div", b, radius), _negative(apply("div", a, radius))]
        case "sin":
            return [apply("cos", a)]
        case "cos":
            return [_negative(apply("sin", a))]
        case "tan":
            return [apply("add", ONE, _square(part))]
        case "atan":
            return [apply("div", ONE, apply("add", ONE, _square(a)))]
        case "exp":
            return [part]
        case "log":
            return [apply("div", ONE, a)]
        case "sqrt":
            return [apply("div", constant(0.5), part)]
        case "cosh":
            return [apply("mul", part, apply("tanh", a))]
        case "tanh":
            return [apply("sub", ONE, _square(part))]
        case "fabs":
            return [apply("select", apply("le", ZERO, a), ONE, _negative(ONE))]
        case "le" | "eq" | "trunc":
            return [ZERO] * len(part.operands)
    raise ValueError(f"No derivative is known for {part.operation}.")


def _negative(value: Expression) -> Expression:
    return apply("mul", constant(-1), value)


def _square(value: Expression) -> Expression:
    return apply("mul", value, value)
