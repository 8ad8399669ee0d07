"""List the stored figures that another version of a solver or library made, and how to renew them.

The exit status is 1 if there are any.
"""

import argparse
from collections import defaultdict
from pathlib import Path

from figures import Figures


def show(stored, folder, describe):
    """The files that the same commands renew stand together."""
    groups = defaultdict(list)
    for figures in stored:
        groups[tuple(figures.commands)].append(figures)
    for commands, group in groups.items():
        for figures in group:
            print(f"{figures.path.relative_to(folder).as_posix()}: {describe(figures)}")
        print(*(f"    {command}" for command in commands), sep="\n", end="\n\n")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    parser.add_argument("--unknown", action="store_true", help="also those with an unknown version")
    chosen = parser.parse_args(arguments)
    stored = [Figures.parse(path) for path in sorted(chosen.folder.glob("**/measured/**/*.json"))]
    if not stored:
        parser.error(f"{chosen.folder} has no figures in a folder named 'measured'")
    stale = [figures for figures in stored if figures.changes()]
    unknown = [figures for figures in stored if figures.unchecked() and not figures.changes()]
    show(stale, chosen.folder, Figures.changes)
    if chosen.unknown:
        show(unknown, chosen.folder, lambda figures: f"unknown version of {', '.join(figures.unchecked())}")
    print(f"Of {len(stored)} files, stale: {len(stale)}; others with an unknown version: {len(unknown)}.")
    return int(bool(stale))


if __name__ == "__main__":
    raise SystemExit(main())
