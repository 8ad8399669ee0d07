"""The source of a user's modules, for a node that has no disk in common with the driver.

Pickling carries the modules that are loaded already. This serves those that are imported only during a
call, and those that cannot be pickled.
"""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import NamedTuple

MOST_BYTES = 20 * 10**6


class Source(NamedTuple):
    path: str
    text: bytes | None  # None for a package without an __init__.py


def read_sources(modules: Iterable[tuple[str, Path]]) -> dict[str, Source]:
    """By name, the first module of each, for as long as there is room."""
    sources: dict[str, Source] = {}
    room = MOST_BYTES
    for name, path in modules:
        with suppress(OSError):
            if name not in sources and (size := path.stat().st_size) <= room:
                sources[name] = Source(str(path), None if path.is_dir() else path.read_bytes())
                room -= size
    return sources


def modules_in(folders: Iterable[Path], ignored: frozenset[str]) -> Iterator[tuple[str, Path]]:
    """The name and path of each module and package that these folders of the import path hold.

    Level by level, so that a huge package cannot crowd out the objective's neighbours.
    """
    level = [("", folder) for folder in folders]
    while level:
        below = []
        for prefix, folder in level:
            for path in _importable_entries(folder):
                name = prefix + path.stem
                if name in ignored:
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


def offer_sources(sources: Mapping[str, Source]) -> None:
    """Let this process import them, in place of any offered earlier. What the node has comes first."""
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
    if sources:
        sys.meta_path.append(_Finder(sources))


class _Finder(MetaPathFinder):
    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (source := self._sources.get(fullname)) is None:
            return None
        if source.text is None:
            return ModuleSpec(fullname, None, is_package=True)
        return spec_from_file_location(fullname, source.path, loader=TextLoader(source.path, source.text))


class TextLoader(SourceLoader):
    def __init__(self, path: str, text: bytes) -> None:
        self._path, self._text = path, text

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return self._text if path == self._path else Path(path).read_bytes()
