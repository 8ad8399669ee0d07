"""The best points of earlier searches, from which later ones go on."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsbbo.cutest.translation.circuit import Floats


@dataclass(frozen=True)
class Found:
    x: Floats
    f: float
    method: str


def load_findings(folder: Path, name: str) -> list[Found]:
    """One for each size of the problem that has been searched, largest first."""
    findings = []
    for path in folder.glob(f"{name}-*.npz"):
        with np.load(path) as saved:
            findings.append(Found(saved["x"], float(saved["f"]), str(saved["method"])))
    return sorted(findings, key=lambda found: -len(found.x))


def save_finding(folder: Path, name: str, found: Found) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f"{name}-{len(found.x)}.partial"
    with partial.open("wb") as file:
        np.savez(file, x=found.x, f=found.f, method=found.method)
    partial.replace(partial.with_suffix(".npz"))
