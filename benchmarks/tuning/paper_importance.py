"""The importance of the paper's 21 parameters on CUTEst, in two studies that differ only in their seed.

python benchmarks/tuning/paper_importance.py              from the stored figures
python benchmarks/tuning/paper_importance.py DIR DIR      after `vsbbo tune paper-importance` with each seed
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

sys.path.append(str(Path(__file__).parents[1]))

from figures import Figures

STORED = Path(__file__).with_name("measured") / "paper-importance.json"
RENEWAL = [
    *(f"vsbbo tune paper-importance --set seed={seed} --out results/importance-{seed}" for seed in (0, 1)),
    "python benchmarks/tuning/paper_importance.py results/importance-0 results/importance-1",
]
COLUMNS = ("importance", "low", "high")


def store(folders):
    figures = Figures.new(STORED, "paper", ["paper"], RENEWAL, COLUMNS)
    for folder in folders:
        for effect in json.loads(Path(folder, "details.json").read_bytes())["effects"]:
            figures.cases.setdefault(effect["parameter"], []).append(
                [round(effect[key], 4) for key in COLUMNS]
            )
    figures.save()


if __name__ == "__main__":
    if sys.argv[1:]:
        store(sys.argv[1:])
    cases = Figures.read(STORED).cases
    print("| Parameter | Seed 0 | Seed 1 |\n|---|--:|--:|")
    for name in sorted(cases, key=lambda name: -sum(row[0] for row in cases[name])):
        print(f"| `{name}` |", *("{:.2f} ({:.2f} to {:.2f}) |".format(*row) for row in cases[name]))
    sizes, lows, highs = np.array(list(cases.values())).T  # each by [seed, parameter]
    print(
        f"\nThe rank correlation is {spearmanr(*sizes).statistic:.2f}, and the intervals overlap for "
        f"{(lows.max(axis=0) <= highs.min(axis=0)).sum()} of {len(cases)} parameters."
    )
