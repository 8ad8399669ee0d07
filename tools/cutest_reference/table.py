"""Change the catalogue's data files. A reference value only ever goes down."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from vsbbo.cutest.catalogue import Instance, LeftOut, read_instances
from vsbbo.page import write_csv

_INSTANCE_COLUMNS = ("name", "n", "size_argument", "cost", "f0", "fbest", "source")


def write_catalogue(folder: Path, entries: Sequence[Instance | LeftOut]) -> None:
    """List `entries`, and keep the reference values that the folder has for them."""
    folder.mkdir(parents=True, exist_ok=True)
    known = read_instances(folder) if (folder / "instances.csv").exists() else []
    _write(folder / "instances.csv", _INSTANCE_COLUMNS, [e for e in entries if isinstance(e, Instance)])
    _write(folder / "left_out.csv", ("name", "n", "reason"), [e for e in entries if isinstance(e, LeftOut)])
    lower_values(folder, known)


def lower_values(folder: Path, offers: Iterable[Instance]) -> list[tuple[Instance, Instance]]:
    """Take each offer's fbest and source where that is lower. Returns the changes, before and after."""
    before = {(instance.name, instance.n): instance for instance in read_instances(folder)}
    after = dict(before)
    for offer in offers:
        key = offer.name, offer.n
        if key in after and offer.fbest < after[key].fbest:
            after[key] = replace(after[key], fbest=offer.fbest, source=offer.source)
    changes = [(before[key], after[key]) for key in before if before[key] != after[key]]
    if changes:
        _write(folder / "instances.csv", _INSTANCE_COLUMNS, after.values())
    return changes


def _write(path: Path, columns: Sequence[str], entries: Iterable[Instance | LeftOut]) -> None:
    ordered = sorted(entries, key=lambda entry: (entry.name.upper(), entry.n))
    partial = path.with_suffix(".partial")
    with partial.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, columns, ([getattr(entry, column) for column in columns] for entry in ordered))
    partial.replace(path)
