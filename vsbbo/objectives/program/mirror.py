"""What stands in for the files that a command names, and for those around them.

A word does not say whether the program reads the file or writes it, so each evaluation gets a copy. An input
may refer to its neighbours, and a program may write beside it, so the neighbours come along: as copies if it
is likely to open them or they cost little, and else as links.
"""

import os
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from enum import Enum, auto
from itertools import islice
from pathlib import Path

# Other neighbours are only linked: the folder may be a whole home folder.
_MOST_NEIGHBOURS = 64
_MOST_NEIGHBOUR_BYTES = 32 * 2**20
_MOST_LINKS_ABOVE = 64
_MOST_IF_LIKELY = 1000  # entries of a folder, each of which costs every evaluation a link
_KERNELS = {Path("/proc"), Path("/sys"), Path("/dev")}  # reading one of their files may never end

Filter = Callable[[Path], bool]


class Form(Enum):
    FOLDER = auto()
    COPY = auto()
    LINK = auto()


def mirror_of(
    named: Collection[Path],
    folder: Path,
    is_left_out: Filter,
    is_likely: Filter,
    unlinked: Collection[Path],
) -> dict[Path, Form]:
    """By each original's path; a folder comes before what is in it. `unlinked` folders are never links."""
    forms = {each: Form.FOLDER for path in unlinked for each in (*reversed(path.parents), path)}
    for path in named:
        forms |= dict.fromkeys(reversed(path.parents), Form.FOLDER)
        if folder.is_relative_to(path):
            forms[path] = Form.FOLDER
        else:
            forms |= {each: _private_form(each) for each in tree_of(path, is_left_out)}
    parents = [path if folder.is_relative_to(path) else path.parent for path in named]
    between = (each for home in parents for each in home.parents if each.is_relative_to(folder))
    homes = deque(dict.fromkeys([*parents, *unlinked, *between]))
    above = {each for home in homes for each in home.parents}
    families = {(path.parent, _family(path)) for path in named}
    room, bytes_left, seen = _MOST_NEIGHBOURS, _MOST_NEIGHBOUR_BYTES, set(homes)
    walked: set[Path] = set()  # below a likely folder; a walk of that would not enter a link
    while homes:
        # What a trial run has written is among the newest, and must not be a link.
        for path in sorted(entries_of(homes.popleft()), key=_modified, reverse=True):
            if path in forms or is_left_out(path):
                continue
            forms[path] = Form.LINK
            with suppress(OSError):
                is_kin = (path.parent, _family(path)) in families and path.is_file()
                is_wanted = path in walked or is_likely(path)
                if is_kin or (is_wanted and (path.is_file() or _may_be_copied(path, _MOST_IF_LIKELY))):
                    forms[path] = _private_form(path)
                    if path.is_dir() and path not in walked:
                        walked.update(filter(Path.is_dir, _small_tree(path, is_left_out)))
                elif room and _may_be_copied(path) and (size := path.stat().st_size) <= bytes_left:
                    forms[path], room, bytes_left = _private_form(path), room - 1, bytes_left - size
            if forms[path] == Form.FOLDER:
                homes.append(path)
                seen.add(path)
    for home in above - seen:
        entries = entries_of(home)
        is_near = home.is_relative_to(folder) or (home == folder.parent and len(entries) <= _MOST_LINKS_ABOVE)
        for path in entries if is_near else filter(is_likely, entries):
            if path not in forms and not is_left_out(path):
                is_copied = is_likely(path) and os.path.isfile(path)  # noqa: PTH113
                forms[path] = _private_form(path) if is_copied else Form.LINK
    return forms


def tree_of(path: Path, is_left_out: Filter, outer: tuple[Path, ...] = ()) -> Iterator[Path]:
    """The path and all below it. Links are followed, unless they lead nowhere or back up."""
    if is_left_out(path) or not os.path.exists(path):  # noqa: PTH110 (Path's raises without permission)
        return
    if not path.is_dir():
        yield path
    elif not any(each.is_relative_to(path.resolve()) for each in outer):
        yield path
        for entry in entries_of(path):
            yield from tree_of(entry, is_left_out, (*outer, path.resolve()))


def is_environment(folder: Path) -> bool:
    """Python's virtual environments are large, and work only in their place."""
    return os.path.exists(folder / "pyvenv.cfg")  # noqa: PTH110


def _private_form(path: Path) -> Form:
    if path.is_dir():
        return Form.FOLDER
    # An installed program finds its libraries from where it really lies.
    is_installed = path.is_symlink() and os.access(path, os.X_OK)
    # Even a module that is safe from writes must be a copy, or it would find the user's folder.
    is_copied = path.is_file() and os.access(path, os.R_OK | os.W_OK * (path.suffix != ".py"))
    return Form.COPY if is_copied and not is_installed else Form.LINK


def _may_be_copied(path: Path, most_entries: int = _MOST_NEIGHBOURS) -> bool:
    if path.name.startswith(".") or path in _KERNELS:
        return False
    if not path.is_dir():
        return True
    return not (path.is_symlink() or is_environment(path)) and len(entries_of(path)) <= most_entries


def _small_tree(folder: Path, is_left_out: Filter) -> list[Path]:
    tree = list(islice(tree_of(folder, is_left_out), _MOST_IF_LIKELY + 1))
    return tree if len(tree) <= _MOST_IF_LIKELY else []


def _modified(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_mtime_ns
    return 0


def _family(path: Path) -> str:
    """A solver that is given job.inp writes job.out."""
    return path.name.partition(".")[0] or path.name


def entries_of(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [folder / name for name in sorted(os.listdir(folder))]  # noqa: PTH208 (names sort faster)
    return []
