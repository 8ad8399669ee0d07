"""Let a worker find the classes and functions that came by value under their own names, as pickle must.

Importing their module would make other classes of the same names. So an import gives a module that holds
those that came, and runs its source only when something else is asked of it.
"""

import os
import sys
from collections import UserDict
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

Definitions = dict[str, dict[str, Any]]  # by module and name

_INTERPRETER = os.urandom(8)


def this_process() -> tuple[bytes, int]:
    return _INTERPRETER, os.getpid()


def adopt(thing: Any, definitions: Definitions, sender: tuple[bytes, int]) -> Any:
    """Unpickling calls this with `thing`, and returns that."""
    if sender != this_process():  # There the originals have those names.
        for name, defined in definitions.items():
            _finder.adopt(name, defined)
    return thing


def forget_definitions() -> None:
    """Before a worker takes up other work, which may have other code under the same names."""
    _finder.forget()


class _Finder(MetaPathFinder):
    def __init__(self) -> None:
        self._definitions: Definitions = {}
        self._replaced: list[tuple[ModuleType, str, Any]] = []

    def adopt(self, name: str, defined: Mapping[str, Any]) -> None:
        self._definitions.setdefault(name, {}).update(defined)
        if (module := sys.modules.get(name)) is not None:
            # The process may be of the user's own pool, whose other work still calls the module's functions.
            new = {
                key: each
                for key, each in defined.items()
                if isinstance(each, type) or key not in vars(module)
            }
            self._replaced += [(module, key, vars(module).get(key, _ABSENT)) for key in new]
            vars(module).update(new)
        sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder is not self)]

    def forget(self) -> None:
        for module, key, original in reversed(self._replaced):
            vars(module)[key] = original
            if original is _ABSENT:
                del vars(module)[key]
        for name in self._definitions:
            if isinstance(getattr(sys.modules.get(name), "__loader__", None), _Loader):
                for loaded in [each for each in sys.modules if f"{each}.".startswith(f"{name}.")]:
                    del sys.modules[loaded]
                parent, _, child = name.rpartition(".")
                getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
        self._definitions, self._replaced = {}, []

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if fullname not in self._definitions:
            return None
        specs = (finder.find_spec(fullname, path) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, specs), ModuleSpec(fullname, None))  # A node need not have the file.
        spec.loader = _Loader(spec.loader, self._definitions[fullname])
        return spec


class _Loader(Loader):
    def __init__(self, source: Any, defined: Mapping[str, Any]) -> None:
        self._source, self._defined = source, defined

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def exec_module(self, module: ModuleType) -> None:
        def run_source(name: str) -> Any:
            if name == "__path__":  # Every `from … import` asks for it.
                raise AttributeError(name)
            del module.__getattr__
            try:
                exec(self._source.get_code(module.__name__), vars(module), _TopLevel(module, self._defined))
            finally:
                vars(module).update(self._defined)
            return getattr(module, name)

        vars(module).update(self._defined, **{"__getattr__": run_source} if self._source else {})


class _TopLevel(UserDict[str, Any]):
    """A module's names while its source runs. The classes stay, so that its instances are of these."""

    def __init__(self, module: ModuleType, defined: Mapping[str, Any]) -> None:
        self.data, self._defined = vars(module), defined

    def __setitem__(self, name: str, value: Any) -> None:
        if not isinstance(self._defined.get(name), type):
            self.data[name] = value


_ABSENT = object()
_finder = _Finder()
