"""What an unquoted word means.

This is YAML 1.2's core schema, plus `1_000` and `inf`. PyYAML follows YAML 1.1, where `1e-6` is text,
`no` is false, `010` is eight and `1:30` is ninety.
"""

import re
from typing import Any

Scalar = None | bool | int | float | str

_CONSTANTS: dict[str, Scalar] = {"": None, "~": None, "null": None, "true": True, "false": False}
_DIGITS = r"[0-9]+(_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?({_DIGITS}(\.({_DIGITS})?)?|\.{_DIGITS})(e[-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.?inf|\.nan")
# Python refuses to convert thousands of digits to an int. As a float they are merely out of range.
_LONGEST_INTEGER = 100


def interpret(word: str) -> Scalar:
    folded = word.lower().replace("\N{MINUS SIGN}", "-")
    if folded in _CONSTANTS:
        return _CONSTANTS[folded]
    if len(folded) <= _LONGEST_INTEGER and _INTEGER.fullmatch(folded):
        return int(folded)
    if _FLOAT.fullmatch(folded):
        return float(folded)
    if _NOT_FINITE.fullmatch(folded):
        return float(folded.replace(".", ""))
    return word


def unquoted(value: Any) -> Any:
    """For a place that takes no text: "0.001" and "true" mean what they would without their quotes."""
    if isinstance(value, str):
        return value if (meant := interpret(value.strip())) is None else meant
    if isinstance(value, dict):
        return {unquoted(key): unquoted(each) for key, each in value.items()}
    return list(map(unquoted, value)) if isinstance(value, list) else value
