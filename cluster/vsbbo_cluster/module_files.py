"""Make a worker import a user's modules from the files that the caller means.

Numba's functions, modules that cannot be pickled and imports during a call all arrive as names. By its
import path alone, a worker would take another project's `model.py`, or keep one from before an edit.
"""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import MetaPathFinder
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import NamedTuple

from vsbbo.workers.packing import package_of
from vsbbo_cluster.sources import TextLoader


class ModuleFile(NamedTuple):
    path: Path
    text: bytes  # when the work began, so that a worker that starts after an edit has the code of the others


class _FileFinder(MetaPathFinder):
    def __init__(self) -> None:
        self.files: Mapping[str, ModuleFile] = {}

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        file = self.files.get(fullname)
        if file is None or not file.path.is_file():  # Another node need not have it.
            return None
        return spec_from_file_location(fullname, file.path, loader=TextLoader(str(file.path), file.text))


_finder = _FileFinder()


def import_from(files: Mapping[str, ModuleFile]) -> None:
    """From now on, these names mean these files. What was imported for other work is forgotten."""
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    if files != _finder.files:
        # All of them, since one that is unchanged may hold on to one that is not.
        _forget({package_of(name) for name in (*_finder.files, *files)})
        _finder.files = files
        importlib.invalidate_caches()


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
