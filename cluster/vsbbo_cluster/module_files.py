"""Make a worker import a user's modules from the files that the caller means.

Numba's functions, modules that cannot be pickled and imports during a call all arrive as names. By its
import path alone, a worker would take another project's `model.py`, or keep one from before an edit.
"""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import NamedTuple

from vsbbo.workers.packing import package_of


class ModuleFile(NamedTuple):
    """Its text is from when the work began, so that a worker that starts after an edit has the same code."""

    path: Path
    text: bytes | None  # None for a package without an __init__.py


class _Finder(MetaPathFinder):
    def __init__(self, needs_file: bool) -> None:
        self.files: Mapping[str, ModuleFile] = {}
        self._needs_file = needs_file

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = self.files.get(fullname)
        if file is None or (self._needs_file and not file.path.is_file()):
            return None
        if file.text is None:
            return ModuleSpec(fullname, None, is_package=True)
        return spec_from_file_location(fullname, file.path, loader=_Loader(str(file.path), file.text))


class _Loader(SourceLoader):
    def __init__(self, path: str, text: bytes) -> None:
        self._path, self._text = path, text

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return self._text if path == self._path else Path(path).read_bytes()


_first, _last = _Finder(needs_file=True), _Finder(needs_file=False)


def import_from(files: Mapping[str, ModuleFile], fallback: Mapping[str, ModuleFile]) -> None:
    """From now on these names mean these files, on a node that has them. Other work's imports are forgotten.

    `fallback` serves the names that the node finds nowhere else.
    """
    if _first not in sys.meta_path:
        sys.meta_path[:] = [_first, *sys.meta_path, _last]
    if files != _first.files:
        # All of them, since one that is unchanged may hold on to one that is not.
        _forget({package_of(name) for name in (*_first.files, *files)})
        importlib.invalidate_caches()
    _first.files, _last.files = files, fallback


def _forget(packages: set[str]) -> None:
    """A package with compiled parts stays, as it cannot be loaded twice."""
    loaded = {name: module for name, module in list(sys.modules.items()) if package_of(name) in packages}
    compiled = {
        package_of(name)
        for name, module in loaded.items()
        if str(getattr(module, "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES))
    }
    for name in loaded:
        if package_of(name) not in compiled:
            del sys.modules[name]
