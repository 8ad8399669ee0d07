"""A study with default settings beside irace and SMAC3, which get a multiple of its evaluations.

    python benchmarks/tuning/beside_irace.py                  the table, from the stored results
    python benchmarks/tuning/beside_irace.py decays springs   measure what these classes lack first

Both tune on the same 40 problems, other ones for each seed, and are judged on 200 new problems. A study's
evaluations are all but those of its verdict. The stored results of a peer count while they had enough.
"""

import math
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from classes import CLASSES
from comparison import by_tuner, mean_ratio, parser_of, path_of
from figures import OURS, Figures, with_library
from in_process import tune_here
from irace import irace
from smac3 import smac3

from vsbbo.config import load_config
from vsbbo.solver import Options
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.execution.runs import Measure, RunRequest
from vsbbo_tuning.scores import FAILURE_PENALTY
from vsbbo_tuning.spec.cases import StudyBlock
from vsbbo_tuning.spec.resolve import resolve_spec

TRAINING, NEW = 40, 200
NEW_SEED = 1000  # of the problems that judge
PEERS = {"irace×2": (irace, 2), "irace×4": (irace, 4), "SMAC3×1": (smac3, 1)}
LIBRARIES = {irace: "irace", smac3: "smac"}


class Problems:
    def __init__(self, name, count, seed, folder):
        path, kind = Path(folder, f"{name}_{seed}.py"), CLASSES[name]
        path.write_text(f"import classes\n\nproblems = classes.problems({name!r}, {count}, {seed})\n")
        terms = {
            "max_evals": kind.max_evals,
            "tolerance": kind.tolerance,
            "held_out": "seeds",
            "test_seeds": 2,
        }
        self.config = {"solver": kind.solver, "problems": f"{path}:problems", "seed": seed, **terms}
        spec = resolve_spec(load_config(self.config, TuneConfig))
        self.space, self._measure = spec.space, Measure(spec.cases, spec.protocol)
        self._failure = FAILURE_PENALTY * kind.max_evals

    def run(self, settings, problem, seed):
        """The logarithm of its cost, and its evaluations."""
        result = self._measure(RunRequest(self.space.solver(settings), StudyBlock(problem, seed)))
        return math.log(min(result.cost, self._failure)), result.evals

    def judged(self, settings):
        """The mean logarithm of the cost, and the share solved."""
        costs = np.array([self.run(settings, problem, 0)[0] for problem in range(NEW)])
        return [costs.mean(), (costs < math.log(self._failure)).mean()]


@cache
def stored(folder, name, tuner):
    """A case for each seed. Ours also has the start."""
    # A study has no version of its own, so that of the solver as a whole stands in.
    own = OURS if tuner == "ours" else LIBRARIES[PEERS[tuner][0]]
    peers = "" if tuner == "ours" else f" {tuner}"
    command = f"python benchmarks/tuning/beside_irace.py {name} --again {tuner} --peers{peers}"
    columns = ["log_cost", "solved", "evals", *["budget"] * (tuner != "ours")]
    depends_on = [own, *with_library(CLASSES[name].solver)]
    return Figures.open(path_of(folder, name, tuner), tuner, depends_on, [command], columns)


def by_us(training, new):
    study = tune_here(training.config)
    best = study.best if isinstance(study.best, Options) else new.space.read(study.best["options"])
    spent = study.summary["spent"]
    return [[*new.judged(best), sum(spent.values()) - spent["verdict"]]]


def by_peer(tuner, training, new, budget, seed):
    best, evals = tuner(training.space, training.run, TRAINING, budget, seed)
    return [[*new.judged(best), evals, budget]]


def measure(name, seeds, peers, folder):
    with tempfile.TemporaryDirectory() as scratch:
        new, ours = Problems(name, NEW, NEW_SEED, scratch), stored(folder, name, "ours")
        ours.rows("start", lambda: [[*new.judged(new.space.start), 0]])
        for seed in seeds:
            training, case = Problems(name, TRAINING, seed, scratch), f"seed {seed}"
            [[*_, evals]] = ours.rows(case, by_us, training, new)
            for peer in peers:
                (tuner, factor), theirs = PEERS[peer], stored(folder, name, peer)
                if case in theirs.cases and theirs.records(case)[0]["budget"] < factor * evals:
                    del theirs.cases[case]
                theirs.rows(case, by_peer, tuner, training, new, factor * evals, seed)


def table(folder, seeds):
    """A cell has the factor by which the cost falls, a failure being twice the budget; then solved."""
    tuners, gains = ["ours", *PEERS], {}
    print(f"| Class | Start | Our evaluations | {' | '.join(tuners)} |\n|---|{'--:|' * (len(tuners) + 2)}")
    for name in CLASSES:
        if not (ours := stored(folder, name, "ours")).cases:
            continue
        [start], cells = ours.records("start"), dict.fromkeys(tuners, "")
        for tuner, runs in by_tuner(stored, folder, name, tuners, seeds).items():
            own = gains[tuner, name] = np.array([start["log_cost"] - run["log_cost"] for run in runs])
            spread = f"{math.exp(own.min()):.2f} to {math.exp(own.max()):.2f}"
            solved = np.mean([run["solved"] for run in runs])
            cells[tuner] = f"{math.exp(own.mean()):.2f} ({spread}), {solved:.0%}"
        evals = np.mean([ours.records(case)[0]["evals"] for case in ours.cases if case != "start"])
        print(
            f"| {name} | {start['solved']:.0%} | {evals / 1e6:.1f} million | {' | '.join(cells.values())} |"
        )
    for tuner in tuners[1:]:
        if names := [name for name in CLASSES if (tuner, name) in gains]:
            lead = mean_ratio(gains, tuner, names)
            print(f"\nOver {tuner}, on {len(names)} classes: {lead[0]:.2f} ({lead[1]:.2f} to {lead[2]:.2f})")


if __name__ == "__main__":
    chosen = parser_of(__doc__, CLASSES, PEERS, PEERS).parse_args()
    for name in chosen.names:
        for tuner in chosen.again:
            path_of(chosen.folder, name, tuner).unlink(missing_ok=True)
        measure(name, chosen.seeds, chosen.peers, chosen.folder)
    table(chosen.folder, chosen.seeds)
