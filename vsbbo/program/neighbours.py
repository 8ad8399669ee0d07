"""What comes along with the files that a command names: the folder in which each lies."""

import os
from collections import Counter
from collections.abc import Collection
from itertools import dropwhile
from pathlib import Path

from vsbbo.errors import InputError
from vsbbo.program.copies import Alias, Entry, Original, below, real_path, tree_of
from vsbbo.program.inputs import is_ours
from vsbbo.program.named_files import NamedFile, is_environment

MOST_ENTRIES, MOST_BYTES = 5000, 256 * 10**6  # Each evaluation pays for them, and nobody has asked.

Listed = tuple[Path, Path, Original]  # under `copy`: its name there, its location, and the file


def neighbours_of(
    named: Collection[NamedFile], folder: Path, replaced: Collection[Path], listed: Collection[Listed]
) -> dict[Path, Entry]:
    """By their locations, with the named files themselves. Something else will stand for the `replaced`.

    Hidden files are left out, but for the `listed` ones: a script looks for its .env beside itself.
    """
    folder = real_path(folder)
    # Python, and `readlink -f`, look for the neighbours of a script where its link leads.
    targets = {
        file: real_path(file.original) for file in named if file.is_script and file.original.is_symlink()
    }
    roots: dict[Path, NamedFile] = {}
    for file, path in (*((file, file.original) for file in named), *targets.items()):
        way = path.parent.relative_to(os.path.commonpath([folder, path.parent]))
        # To name ~/.ssh/config is not to name the keys beside it.
        is_alone = not file.is_script and any(name.startswith(".") for name in way.parts)
        wanted = [path] if is_alone or path.is_dir() else [path, path.parent]
        roots = dict.fromkeys(wanted + [folder] * path.is_relative_to(folder), file) | roots
    entries: dict[Path, Entry] = {}
    counts, sizes, size = Counter[Path](), Counter[Path](), 0
    for root in sorted(roots):
        is_aliased = any(isinstance(entries.get(each), Alias) for each in root.parents)
        if root in entries or is_aliased or any(each in replaced for each in root.parents):
            continue
        for place, entry in tree_of(root, _is_left_out, below(root, replaced)):
            entries[root / place], part = entry, root.joinpath(*place.parts[:1])
            counts[part] += 1
            if len(entries) > MOST_ENTRIES:
                raise _too_much(roots[root], root, f"{MOST_ENTRIES:,} files", counts)
            if isinstance(entry, Original):
                sizes[part] += entry.size
                if (size := size + entry.size) > MOST_BYTES:
                    raise _too_much(roots[root], root, f"{MOST_BYTES // 10**6} MB", sizes)
    for name, path, original in listed:
        hidden = [*dropwhile(lambda part: not part.startswith("."), name.parts)]
        if hidden and path.parents[len(hidden) - 1] in entries:
            entries[path] = original
    links = {file.original: Alias.between(file.original, path) for file, path in targets.items()}
    return entries | {path: alias for path, alias in links.items() if path in entries}


def _is_left_out(path: Path) -> bool:
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises without permission)
        return is_environment(path) or is_ours(path)
    return is_ours(path) or (os.path.isfile(path) and not os.access(path, os.R_OK))  # noqa: PTH113


def _too_much(file: NamedFile, root: Path, limit: str, parts: Counter[Path]) -> InputError:
    [(largest, amount)] = parts.most_common(1)
    where = f", mostly {largest.name}" if 2 * amount > parts.total() and largest != root else ""
    return InputError(
        f"The command names {file.name}, so each evaluation would get a copy of {root}. That is more than "
        f"{limit}{where}. List what the program only reads under `link`, which shares it. Or list "
        f"{file.name} and the files that it needs under `copy`, and the rest of the folder is left out."
    )
