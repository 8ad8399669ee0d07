"""paper-tuned against paper at n 101–1000, where it was not tuned. A study's costly instances are left out."""

from searches import Search

from vsbbo.page import Column, Table, print_table
from vsbbo.solver import load_preset
from vsbbo_tuning.scores import SCORES
from vsbbo_tuning.verdict import compare

STUDY = {"preset": "paper", "problems": {"min_n": 101, "max_n": 1000}, "held_out": "seeds", "final_seeds": 1}

if __name__ == "__main__":
    study = Search(STUDY)
    plan, course = study.plan, study.courses.final
    families = [plan.cases[block.case].problem.family for block in course.blocks]
    comparison = compare(plan.space.start, load_preset("paper-tuned"), course, families, study.worker)
    columns = [
        Column("score"),
        *(Column(title, ".1f") for title in ("paper", "tuned", "gain", "low", "high")),
    ]
    rows = [[score.title, *comparison.by(name).values()] for name, score in SCORES.items()]
    print_table(Table(f"{len(plan.train)} instances; {len(plan.costly)} left out", columns, rows))
