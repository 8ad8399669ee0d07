"""Racing against full evaluation, and the samplers against random search, at n ≤ 20.

For each study seed, one sampler makes --trials trials without racing. Each racing search then gets a quarter
of its evaluations. All are judged by their incumbent's efficiency on the validation families.
"""

import argparse

import numpy as np
from searches import InProcessSearch

from vsbbo.page import Column, Spread, Table, print_table
from vsbbo_tuning.scoring.statistics import paired_gain
from vsbbo_tuning.spec.space import from_unit

STUDY = {"preset": "paper", "problems": {"max_n": 20}, "held_out": "validation", "seeds": 1, "test_seeds": 5}
FIELD = ["paper", "scipy:L-BFGS-B", "scipy:BFGS", "scipy:Powell"]
FULL = "full evaluation"
RACING = {"TPE, racing": "tpe", "CMA-ES, racing": "cmaes", "random, racing": "random"}


def starts():
    space = InProcessSearch(STUDY).spec.space
    middle, _ = space.realise({key: from_unit(axis, 0.5) for key, axis in space.axes.items()})
    return {"middle": middle.changes(), "paper": {}}


def one_seed(options, full_sampler, trials, seed):
    """For each method: validation efficiency, trials and evaluations."""
    study = STUDY | {"options": options, "seed": seed, "field": FIELD}
    full = InProcessSearch(study | {"racing": False, "sampler": full_sampler, "trials": trials}).run()
    searches = {FULL: full} | {
        name: InProcessSearch(study | {"sampler": sampler, "trials": 10**6}).run(full.evals / 4)
        for name, sampler in RACING.items()
    }
    return {"the start": (full.held_out(full.spec.space.start)[0], 0, 0)} | {
        name: (each.held_out(each.incumbent())[0], len(each.trials), each.evals)
        for name, each in searches.items()
    }


def table(title, by_seed):
    results = {name: np.array([each[name] for each in by_seed]) for name in by_seed[0]}

    def against(name, other):
        gain = paired_gain(results[name][:, 0] - results[other][:, 0], range(len(by_seed)))
        return "" if name == other else f"{gain.mean:+.1f} ({gain.low:+.1f} to {gain.high:+.1f})"

    rows = [
        [
            name,
            *(own[:, 1].mean(), own[:, 2].mean() / 1e6, Spread(own[:, 0].mean(), own[:, 0].std(ddof=1))),
            *(against(name, FULL), against(name, "random, racing")),
        ]
        for name, own in results.items()
    ]
    columns = [
        Column("search"),
        Column("trials", ".0f"),
        Column("million evals", ".1f"),
        Column("efficiency", ".1f"),
    ]
    return Table(title, [*columns, Column("against full"), Column("against random")], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--seeds", type=int, nargs=2, default=[8, 13], metavar=("FIRST", "END"))
    parser.add_argument("--full", choices=list(RACING.values()), default="cmaes")
    parser.add_argument("--start", choices=["middle", "paper"], default="middle")
    arguments = parser.parse_args()
    options = starts()[arguments.start]
    by_seed = [one_seed(options, arguments.full, arguments.trials, seed) for seed in range(*arguments.seeds)]
    print_table(
        table(
            f"From {arguments.start}, {len(by_seed)} study seeds, full evaluation by {arguments.full}",
            by_seed,
        )
    )
