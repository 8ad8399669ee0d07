"""A `scipy.LowLevelCallable` as a native objective."""

import ctypes
import re
from typing import Any

import numpy as np

from vsbbo.disk.cache import digest
from vsbbo.errors import InputError
from vsbbo.native.machine_code import load_ir
from vsbbo.native.objective import NativeObjective

_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_capsule_context = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCapsule_GetContext", ctypes.pythonapi)
)

# What the adapter passes for each C type.
_POINT, _SCALAR, _USER_DATA = "ptr %point", "double %first", "ptr %user_data"
_ARGUMENTS = {
    "double*": _POINT,
    "double": _SCALAR,
    "void*": _USER_DATA,
    **dict.fromkeys(["int", "uint", "unsigned", "unsignedint", "int32_t", "uint32_t"], "i32 %short_length"),
    **dict.fromkeys(
        ["long", "ulong", "unsignedlong", "longlong", "int64_t", "uint64_t", "size_t", "ssize_t"],
        "i64 %length",
    ),
    **dict.fromkeys(["intptr_t", "npy_intp", "Py_ssize_t"], "i64 %length"),
}

# The function gets a copy of x, which it may change.
_ADAPTER = """
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define double @adapter(ptr %x, i64 %n, ptr %changed, i64 %count, ptr %context) {{
  %fields = load {{ptr, ptr, ptr, i64}}, ptr %context
  %function = extractvalue {{ptr, ptr, ptr, i64}} %fields, 0
  %user_data = extractvalue {{ptr, ptr, ptr, i64}} %fields, 1
  %point = extractvalue {{ptr, ptr, ptr, i64}} %fields, 2
  %length = extractvalue {{ptr, ptr, ptr, i64}} %fields, 3
  %short_length = trunc i64 %length to i32
  %bytes = mul i64 %n, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %point, ptr %x, i64 %bytes, i1 false)
  %first = load double, ptr %x
  %value = call double %function({arguments})
  ret double %value
}}
"""


class LowLevelObjective:
    """As in `scipy.integrate.quad`, numbers in `args` follow x in the array, and its length counts them."""

    def __init__(self, function: Any, args: tuple[Any, ...], n: int) -> None:
        arguments = _arguments(function.signature)
        if _SCALAR in arguments and (n > 1 or args):
            raise InputError(f"'{function.signature}' takes a single number. Use 'double (int, double *)'.")
        try:
            self._point = np.concatenate([np.zeros(n), [float(number) for number in args]])
        except (TypeError, ValueError):
            raise InputError(
                "The args of a LowLevelCallable must be numbers. Pass data as its user_data."
            ) from None
        self._function = function
        code = _ADAPTER.format(arguments=", ".join(arguments))
        self._address = load_ir(f"adapters/{digest(code)}", lambda: code, ["adapter"])["adapter"]

    def native_objective(self) -> NativeObjective:
        capsule, point = tuple.__getitem__(self._function, 0), self._point.copy()
        address = _capsule_pointer(capsule, self._function.signature.encode())
        context = np.array(
            [address, _capsule_context(capsule) or 0, point.ctypes.data, len(point)], np.uint64
        )
        return NativeObjective(self._address, context.ctypes.data, (self._function, context, point))


def _arguments(signature: str) -> list[str]:
    match = re.fullmatch(r"double\((.*)\)", re.sub(r"\bconst\b|\s", "", signature))
    arguments = [_ARGUMENTS.get(kind, "") for kind in match[1].split(",")] if match else []
    lengths = [argument for argument in arguments if argument.endswith("length")]
    others = sorted(argument for argument in arguments if argument not in lengths)
    if len(lengths) > 1 or others not in ([_POINT], [_SCALAR], [_POINT, _USER_DATA], [_SCALAR, _USER_DATA]):
        raise InputError(
            f"A LowLevelCallable with the signature '{signature}' cannot be minimised. Use "
            "'double (int, double *)' or 'double (int, double *, void *)', with the arguments in any order."
        )
    return arguments
