"""List a tree of the user's files once, and copy its entries for each evaluation."""

import os
import shutil
import stat
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_TICK_NS = 20_000_000  # File times move in steps, so two writes this close may get one time.


@dataclass(frozen=True)
class Original:
    """A file of the user's. One that was sent to a worker has its content with it."""

    path: Path
    size: int
    mode: int
    content: bytes | None = None

    def copy_to(self, path: str) -> None:
        # The copy keeps its age, for `make` and for caches, but so that any write shows in its time.
        modified = time.time_ns() - _TICK_NS
        if self.content is None:
            modified = min(modified, self.path.stat().st_mtime_ns)
            shutil.copyfile(self.path, path)
        else:
            Path(path).write_bytes(self.content)
        os.chmod(path, self.mode)  # noqa: PTH101
        os.utime(path, ns=(modified, modified))

    def is_start_of(self, path: Path) -> bool:
        """Whether that file has all of this one, and more."""
        start = start_of(path, self.size + 1)
        return len(start) > self.size > 0 and start[:-1] == (self.content or start_of(self.path, self.size))


@dataclass(frozen=True)
class Alias:
    """A symbolic link from one copy to another."""

    target: str

    @classmethod
    def between(cls, link: Path, target: Path) -> "Alias":
        return cls(os.path.relpath(os.sep / target, os.sep / link.parent))


Entry = Original | Alias | None  # None is a folder
Filter = Callable[[Path], bool]


def tree_of(
    source: Path, is_unwanted: Filter = lambda _: False, replaced: Collection[Path] = ()
) -> Iterator[tuple[Path, Entry]]:
    """The source and all below it, by relative paths. Something else will stand where the `replaced` are.

    What is hidden below the source is left out: it often holds secrets, and a tree is sent to other machines.
    A link to another part of the tree stays a link. Any other is followed, unless it leads back up.
    """
    root = real_path(source)
    replaced = {*replaced, *below(root, [real_path(source / each.parent) / each.name for each in replaced])}

    def is_left_out(path: Path) -> bool:
        return path.name.startswith(".") or is_unwanted(path)

    def is_inside(target: Path) -> bool:
        below = (each for each in (target, *target.parents) if root in each.parents)
        return target.is_relative_to(root) and not any(map(is_left_out, below))

    def walk(place: Path, outer: tuple[Path, ...]) -> Iterator[tuple[Path, Entry]]:
        path = source / place
        if place in replaced or (outer and is_left_out(path)):
            return
        with suppress(OSError):  # It has gone, leads nowhere, or is closed to the program too.
            if outer and path.is_symlink() and is_inside(target := real_path(path)):
                yield place, Alias.between(place, target.relative_to(root))
            elif stat.S_ISREG((found := path.stat()).st_mode):
                yield place, Original(path, found.st_size, stat.S_IMODE(found.st_mode))
            elif stat.S_ISDIR(found.st_mode):
                real = real_path(path)
                if not any(each.is_relative_to(real) for each in outer):
                    yield place, None
                    for name in sorted(os.listdir(path)):  # noqa: PTH208 (names sort faster)
                        yield from walk(place / name, (*outer, real))

    return walk(Path(), ())


def below(folder: Path, paths: Collection[Path]) -> set[Path]:
    """Those of the paths that lie in the folder, relative to it."""
    return {path.relative_to(folder) for path in paths if path.is_relative_to(folder)}


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises for a loop of links


def start_of(path: Path, size: int) -> bytes:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return b""
