"""Problems and solvers that a config holds as Python objects, and what a saved config says in their place."""

from collections.abc import Callable
from typing import Any

from pydantic import WrapSerializer, WrapValidator

from vsbbo.errors import InputError

_OPENING = "<not saved, given from memory: "


def name_of(thing: Any) -> str:
    """Of a `functools.partial`, its function's."""
    function = getattr(thing, "func", thing)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def stand_in(name: str) -> str:
    return f"{_OPENING}{name}>"


def refuse_stand_in(entry: str) -> None:
    if entry.strip().startswith(_OPENING):
        raise InputError(
            f"'{entry.strip().removeprefix(_OPENING)[:-1]}' was given from memory, and a file cannot hold "
            "it. Repeat the call in Python, or put it in a file and name that here, like model.py:name."
        )


def or_object(accepts: Callable[[Any], bool]) -> tuple[WrapValidator, WrapSerializer]:
    """Annotations that let such objects through a config's key. Messages offer only what a file can hold."""
    return (
        WrapValidator(lambda value, check: value if accepts(value) else check(value)),
        WrapSerializer(lambda value, dump: stand_in(name_of(value)) if accepts(value) else dump(value)),
    )
