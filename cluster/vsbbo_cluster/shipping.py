"""Gather the files of the user's modules, for what reaches a worker by name and not in a pickle."""

import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from vsbbo.config.usercode import import_root
from vsbbo.workers import packing
from vsbbo.workers.packing import ON_EVERY_NODE, holds_installed_packages, package_of
from vsbbo_cluster.module_files import ModuleFile

MOST_BYTES = 20 * 10**6


class Packer(packing.Packer):
    def module_files(self) -> dict[str, ModuleFile]:
        """The file that each name of a user's module means to the functions packed so far.

        That is the module loaded here, or else the one beside those functions. But if another project has
        since taken the name of a function's module, the function's own folder comes first.
        """
        current, displaced = set[Path](), set[Path]()
        for namespace in self._namespaces.values():
            name, file = namespace.get("__name__"), namespace.get("__file__")
            if isinstance(name, str) and isinstance(file, str) and package_of(name) not in ON_EVERY_NODE:
                is_current = getattr(sys.modules.get(name), "__dict__", None) is namespace
                (current if is_current else displaced).add(import_root(name, file))
        loaded = {module.__name__: Path(str(module.__file__)).absolute() for module in self._modules}
        theirs = {name: path for name, path in loaded.items() if import_root(name, str(path)) in current}
        paths = _files_in(current) | loaded | _files_in(displaced) | theirs
        files = {}
        for name, path in paths.items():
            if path.suffix == ".py":
                with suppress(OSError):
                    files[name] = ModuleFile(path, path.read_bytes())
        return files


def user_sources(files: Mapping[str, ModuleFile]) -> dict[str, ModuleFile]:
    """For a node that shares no disk with this one: `files`, and the user's other modules while they fit."""
    sources, room = dict(files), MOST_BYTES
    for name, path in _modules_in(_user_folders()):
        with suppress(OSError):
            if name not in sources and (size := path.stat().st_size) <= room:
                sources[name] = ModuleFile(path, None if path.is_dir() else path.read_bytes())
                room -= size
    return sources


def _files_in(projects: set[Path]) -> dict[str, Path]:
    """The modules of those folders that are on the import path, unless one would hide an installed one."""
    folders = _user_folders()
    installed = [entry for entry in sys.path if Path(entry).absolute() not in folders]
    files: dict[str, Path] = {}
    for name, path in _modules_in(folder for folder in folders if folder in projects):
        if PathFinder.find_spec(package_of(name), installed) is None:
            files.setdefault(name, path)
    return files


def _user_folders() -> list[Path]:
    """Those folders of the import path that neither Python nor an installer filled."""
    folders = [Path(entry).absolute() for entry in sys.path]
    standard = Path(sysconfig.get_path("stdlib"))
    return [f for f in folders if not f.is_relative_to(standard) and not holds_installed_packages(f)]


def _modules_in(folders: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    """The name and path of each module and package that these folders of the import path hold.

    Level by level, so that a huge package cannot crowd out the objective's neighbours.
    """
    level = [("", folder) for folder in folders]
    while level:
        below = []
        for prefix, folder in level:
            for path in _importable_entries(folder):
                name = prefix + path.stem
                if name in ON_EVERY_NODE:
                    continue
                is_package = os.path.isfile(path / "__init__.py")  # noqa: PTH113 (Path's may raise)
                if path.suffix == ".py":
                    yield name, path
                elif is_package or (name in sys.modules and path.is_dir()):
                    yield name, path / "__init__.py" if is_package else path
                    below.append((f"{name}.", path))
        level = below


def _importable_entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        named = (path for path in folder.iterdir() if path.name.removesuffix(".py").isidentifier())
        return sorted(path for path in named if path.stem != "__init__" and os.access(path, os.R_OK))
    return []
