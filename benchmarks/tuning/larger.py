"""paper-tuned against paper at n 101–1000, where it was not tuned. The two are each other's field."""

from dataclasses import replace

import numpy as np
from searches import Search

from vsbbo import cutest
from vsbbo.page import Column, Table, print_table
from vsbbo.solver import load_preset
from vsbbo_tuning.scores import SCORES
from vsbbo_tuning.verdict import compare

STUDY = {
    "preset": "paper",
    "problems": {"min_n": 101, "max_n": 1000},
    "max_evals": "200n",
    "held_out": "seeds",
    "final_seeds": 1,
}

if __name__ == "__main__":
    study = Search(STUDY, references=np.full(len(cutest.instances(101, 1000)), np.inf))
    plan, course = study.plan, study.courses.final
    families = [plan.cases[block.case].problem.family for block in course.blocks]
    runs = compare(plan.space.start, load_preset("paper-tuned"), course, families, study.worker)
    scales = replace(course.scales, reference=np.minimum(runs.baseline, runs.tuned))
    comparison = replace(runs, course=replace(course, scales=scales))
    columns = [Column(title, ".1f") for title in ("score", "paper", "tuned", "gain", "low", "high")]
    rows = [[score.title, *comparison.by(name).values()] for name, score in SCORES.items()]
    print_table(Table(f"{len(plan.train)} instances; {len(plan.costly)} costly ones left out", columns, rows))
