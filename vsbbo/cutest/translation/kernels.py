"""Machine code for a formula. All sizes of a problem, and all problems with that formula, share it."""

import struct
from functools import cache
from pathlib import Path

from vsbbo.cutest.translation.expression import LIBRARY_FUNCTIONS, Expression, numbers_of, parts
from vsbbo.disk.cache import digest
from vsbbo.native.machine_code import load_ir

_KERNEL = """
define void @kernel(ptr %all_inputs, ptr %all_parameters, ptr %slots, ptr %results, ptr %rows, ptr %end) {{
entry:
  br label %node
node:
  %cursor = phi ptr [%rows, %entry], [%next, %node]
  %row = load i32, ptr %cursor
  {body}
  %result = getelementptr double, ptr %results, i32 %row
  store double {value}, ptr %result
  %next = getelementptr i32, ptr %cursor, i32 1
  %done = icmp eq ptr %next, %end
  br i1 %done, label %exit, label %node, !llvm.loop !0
exit:
  ret void
}}
; Most calls compute a few rows, for which unrolling costs more than it saves.
!0 = distinct !{{!0, !1}}
!1 = !{{!"llvm.loop.unroll.disable"}}
"""
_INTRINSICS = ("sqrt", "fabs", "trunc")
_BINARY_FUNCTIONS = ("atan2", "pow")
DECLARATIONS = "".join(
    f"declare double @{name}({'double, double' if name in _BINARY_FUNCTIONS else 'double'}) "
    "memory(none) nounwind\n"
    for name in (*LIBRARY_FUNCTIONS, *(f"llvm.{name}.f64" for name in _INTRINSICS))
)


@cache
def kernel_address(formula: Expression) -> int:
    """A C function that computes a stage's rows that are listed from `rows` up to `end`, at least one."""
    body, [value] = instructions(formula, [formula])
    return compile_kernel(_KERNEL.format(body=body, value=value))


@cache
def driver_address() -> int:
    text = Path(__file__).with_name("driver.ll").read_text(encoding="utf-8")
    return load_ir(f"cutest/driver-{digest(text)}", lambda: text, ["objective"])["objective"]


def compile_kernel(text: str) -> int:
    module = DECLARATIONS + text
    return load_ir(f"cutest/kernels/{digest(module)}", lambda: module, ["kernel"])["kernel"]


def instructions(formula: Expression, wanted: list[Expression]) -> tuple[str, list[str]]:
    """LLVM IR that computes `wanted` for `%row` of a stage with this formula, and the results' names."""
    lines = [
        f"%inputs = getelementptr [{len(numbers_of('input', formula))} x i32], ptr %all_inputs, i32 %row",
        f"%parameters = getelementptr [{len(numbers_of('parameter', formula))} x double], "
        "ptr %all_parameters, i32 %row",
    ]
    names: dict[Expression, str] = {}
    for part in parts(*wanted):
        if part.operation == "constant":
            names[part] = "0x" + struct.pack(">d", part.value).hex()
        else:
            names[part] = f"%v{len(names)}"
            lines += _compute(names[part], part, [names[operand] for operand in part.operands])
    return "\n  ".join(lines), [names[expression] for expression in wanted]


def _compute(name: str, part: Expression, operands: list[str]) -> list[str]:
    operation = part.operation
    match operation:
        case "input":
            return [
                f"{name}.entry = getelementptr i32, ptr %inputs, i32 {part.value}",
                f"{name}.slot = load i32, ptr {name}.entry",
                f"{name}.address = getelementptr double, ptr %slots, i32 {name}.slot",
                f"{name} = load double, ptr {name}.address",
            ]
        case "parameter":
            return [
                f"{name}.address = getelementptr double, ptr %parameters, i32 {part.value}",
                f"{name} = load double, ptr {name}.address",
            ]
        case "add" | "sub" | "mul" | "div":
            return [f"{name} = f{operation} double {', '.join(operands)}"]
        case "le" | "eq":
            return [
                f"{name}.holds = fcmp o{operation} double {', '.join(operands)}",
                f"{name} = uitofp i1 {name}.holds to double",
            ]
        case "select":
            return [
                f"{name}.holds = fcmp une double {operands[0]}, 0.0",
                f"{name} = select i1 {name}.holds, double {operands[1]}, double {operands[2]}",
            ]
    function = f"llvm.{operation}.f64" if operation in _INTRINSICS else operation
    return [f"{name} = call double @{function}({', '.join(f'double {each}' for each in operands)})"]
