"""paper-tuned against paper at n 101–1000, where it was not tuned. The two are each other's field."""

from dataclasses import replace

import numpy as np
from searches import InProcessSearch

from vsbbo import cutest
from vsbbo.page import Column, Table, print_table
from vsbbo.solver import load_preset
from vsbbo_tuning.scoring.scores import SCORES
from vsbbo_tuning.selection.verdict import compare

STUDY = {
    "preset": "paper",
    "problems": {"min_n": 101, "max_n": 1000},
    "max_evals": "200n",
    "held_out": "seeds",
    "final_seeds": 1,
}

if __name__ == "__main__":
    study = InProcessSearch(STUDY, references=np.full(len(cutest.instances(101, 1000)), np.inf))
    spec, blocks = study.spec, study.phases.final
    families = [spec.cases[block.case].problem.family for block in blocks.members]
    runs = compare(spec.space.start, load_preset("paper-tuned"), blocks, families, study.worker)
    scales = replace(blocks.scales, reference=np.minimum(runs.baseline, runs.tuned))
    comparison = replace(runs, blocks=replace(blocks, scales=scales))
    columns = [Column(title, ".1f") for title in ("score", "paper", "tuned", "gain", "low", "high")]
    rows = [[score.title, *comparison.by(name).values()] for name, score in SCORES.items()]
    print_table(Table(f"{len(spec.train)} instances; {len(spec.costly)} costly ones left out", columns, rows))
