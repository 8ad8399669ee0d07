"""The table of `paper-tuned` over `paper`: each family with the preset of the fold that lacked it.

    python benchmarks/tuning/paper_tuned.py                        from the stored costs
    python benchmarks/tuning/paper_tuned.py results/paper-tuned    after `vsbbo tune paper-tuned`

The second takes the study's verdict, and makes the same runs from moved starts. Those are scored against the
field's costs from the problems' own starts.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from figures import OURS, Figures

from vsbbo.benchmark.features.variant import Variant
from vsbbo.benchmark.protocol import BANDS, band_of
from vsbbo.config import load_config
from vsbbo.solver import Options
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.execution.runs import Measure, RunRequest
from vsbbo_tuning.scores import Scales
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.selection.verdict import Comparison
from vsbbo_tuning.spec.cases import StudyBlock
from vsbbo_tuning.spec.resolve import resolve_spec
from vsbbo_tuning.storage.records import with_failures

STORED = Path(__file__).with_name("measured") / "paper-tuned.json"
RENEWAL = ["vsbbo tune paper-tuned", "python benchmarks/tuning/paper_tuned.py results/paper-tuned"]
STUDY_COLUMNS = ("n", "budget", "reference", "baseline", "tuned")
MOVED = Variant("moved", move_start=1.0)
SPEC = resolve_spec(load_config("paper-tuned", TuneConfig))
PLACES = {case.label: place for place, case in enumerate(SPEC.cases)}
RUN_MOVED = Measure([replace(case, variant=MOVED) for case in SPEC.cases], SPEC.protocol)


def costs_from_moved_start(runs):
    return [RUN_MOVED(run).cost for run in runs]


def measure(folder):
    runs = json.loads((folder / "details.json").read_bytes())["held_out"]
    presets = {
        (family, fold["band"]): Options(fold["changes"])
        for fold in json.loads((folder / "summary.json").read_bytes())["folds"]
        for family in fold["families"]
    }
    pairs = []
    for row, label in enumerate(runs["case"]):
        problem = SPEC.cases[PLACES[label]].problem
        band = "n ≥ 101" if problem.n > 100 else band_of(problem.n).label
        block = StudyBlock(PLACES[label], runs["case"][:row].count(label))
        solvers = map(SPEC.space.solver, (SPEC.space.start, presets[problem.family, band]))
        pairs.append([RunRequest(solver, block) for solver in solvers])
    with ProcessPoolExecutor() as pool:
        costs = list(pool.map(costs_from_moved_start, pairs))
    columns = [*STUDY_COLUMNS, "moved baseline", "moved tuned"]
    figures = Figures.new(STORED, "paper-tuned", [OURS], RENEWAL, columns)
    table = np.column_stack([*(with_failures(runs[key]) for key in STUDY_COLUMNS), costs])
    for label, cells in zip(runs["case"], table.tolist(), strict=True):
        figures.cases.setdefault(label, []).append(
            [int(cell) if cell.is_integer() else cell for cell in cells]
        )
    figures.save()


def row(title, runs, start="", wanted=lambda problem: True):
    problems = [run["problem"] for run in runs]
    chosen = [at for at, problem in enumerate(problems) if wanted(problem)]
    *scales, baseline, tuned = (
        np.array([runs[at][key] for at in chosen], dtype=float)
        for key in ("reference", "budget", "n", f"{start}baseline", f"{start}tuned")
    )
    families = [problems[at].family for at in chosen]
    result = Comparison(BlockSet(chosen, Scales(*scales), []), baseline, tuned, families, "folds")
    cells = [
        f"{len({problems[at] for at in chosen})} in {len(set(families))}",
        "{baseline:.1f} → {tuned:.1f}".format(**result.by("efficiency")),
        "{gain:+.1f} ({low:+.1f} to {high:+.1f})".format(**result.by("efficiency")),
        "{value:.2f} ({low:.2f} to {high:.2f})".format(**result.speed_up()),
        f"{np.isfinite(baseline).sum():,} → {np.isfinite(tuned).sum():,} of {len(chosen):,}",
    ]
    print(f"| {title} | {' | '.join(cells)} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(Path(sys.argv[1]))
    kept = Figures.read(STORED)
    runs = [
        run | {"problem": SPEC.cases[PLACES[label]].problem}
        for label in kept.cases
        for run in kept.records(label)
    ]
    print("| | Instances in families | Efficiency | Gain | Fewer evaluations | Runs solved |")
    print("|---|--:|---|---|---|---|")
    row("All", runs)
    row("From moved starts", runs, "moved ")
    for band in BANDS[:3]:
        row(band.label, runs, wanted=lambda problem, band=band: band_of(problem.n) == band)
    row("Test families", runs, wanted=lambda problem: problem.split == "test")
