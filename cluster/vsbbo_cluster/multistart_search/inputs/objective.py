"""What is minimised, in a form that travels to the workers."""

import copy
import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from vsbbo.codec import Codec
from vsbbo.errors import InputError
from vsbbo.objectives.fingerprint import fingerprint
from vsbbo.objectives.function import in_coordinates, prepare
from vsbbo.objectives.program.runner import Program, checked_timeout, config_of, make_ready
from vsbbo.solver import Objective
from vsbbo.usercode import load_attribute, split_reference
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings


@dataclass(frozen=True)
class PortableObjective:
    function: Callable[[], Objective]  # prepares it, in the process that calls this
    config: dict[str, Any]  # how a config names it
    timeout: float | None  # left for the pool to enforce
    sources: Callable[[], object]  # all that its values are known to depend on
    program: Program | None = None

    def fingerprint(self) -> str:
        return fingerprint(self.sources())


def objective_from(
    fun: Any, args: Any, settings: SearchSettings, folder: Path | None = None
) -> PortableObjective:
    """From a function, a `Program`, or `file.py:name` relative to `folder`."""
    args = args if isinstance(args, tuple) else (args,)
    n, codec = len(settings.bounds[0]), settings.codec
    name = getattr(fun, "__qualname__", type(fun).__name__)
    if isinstance(fun, str):
        name = "{}:{}".format(*split_reference(fun, folder))
        fun = load_attribute(fun, folder)
    if isinstance(fun, Program):
        return _program_objective(fun, args, settings)
    if not (callable(fun) or hasattr(fun, "native_objective")) or hasattr(fun, "n"):
        in_coordinates(prepare(fun, args, n), codec)  # for its errors
    source = fun
    if hasattr(fun, "native_name"):  # A Numba cfunc cannot be pickled, but its jitted form can.
        from vsbbo.objectives.compiled.cfunc import as_jitted

        source, (fun, args) = fun.__wrapped__, as_jitted(fun, args, n)
    return PortableObjective(
        _Bound(fun, args, n, codec),
        {"objective": name},
        settings.timeout,
        lambda: (source, args, *_at_run_time(source, set())),
    )


@dataclass
class _Bound:
    """`fun(x, *args)`. Machine code cannot travel, so each worker prepares its own."""

    fun: Any
    args: tuple[Any, ...]
    n: int
    codec: Codec | None

    def __call__(self) -> Objective:
        return in_coordinates(prepare(self.fun, self.args, self.n), self.codec)


def _at_run_time(fun: Any, seen: set[CodeType]) -> Iterator[object]:
    """What source files do not show: the data in a function's globals, and the code of a notebook."""
    fun = getattr(fun, "py_func", fun)
    if (
        not isinstance(fun, FunctionType)
        or fun.__code__ in seen
        or "site-packages" in fun.__code__.co_filename
    ):
        return
    seen.add(code := fun.__code__)
    if not os.path.isfile(code.co_filename):  # noqa: PTH113
        yield code.co_code, code.co_consts, code.co_names
    for name in code.co_names:
        yield (value := fun.__globals__.get(name))
        yield from _at_run_time(value, seen)


def _program_objective(
    program: Program, args: tuple[Any, ...], settings: SearchSettings
) -> PortableObjective:
    if args:
        raise InputError("A program takes no args. Put them in its command.")
    program, codec = copy.copy(program), settings.codec
    make_ready(program, codec, len(settings.bounds[0]), settings.bounds)
    if settings.timeout is not None:
        program.timeout = checked_timeout(settings.timeout)
    return PortableObjective(
        lambda: in_coordinates(program.evaluate, codec),
        config_of(program),
        None,
        lambda: _program_sources(program),
        program,
    )


def _program_sources(program: Program) -> list[object]:
    """Where it has files of its own, a bare name means one of those, whatever the current folder holds."""
    digests = program.recipe.digests()
    return [
        *(_content(word) if not digests or _is_absolute(word) else word for word in program.command),
        *digests.items(),
    ]


def _is_absolute(word: str) -> bool:
    return Path(word.partition("=")[2] or word).is_absolute()


def _content(word: str) -> str:
    """A word of a command stands for the file that it names, if any."""
    path = word.partition("=")[2] or word
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):  # noqa: PTH113 (Path's raises for a long word)
        return word
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
