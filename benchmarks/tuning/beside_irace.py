"""A study with default settings beside irace and SMAC3, which get a multiple of its evaluations.

    python benchmarks/tuning/beside_irace.py                  the table, from the stored results
    python benchmarks/tuning/beside_irace.py decays springs   measure what these classes lack first

Both tune on the same 40 problems, other ones for each seed, and are judged on 200 new problems. A study's
evaluations are all but those of its verdict. The stored results of a peer count while they had enough.
"""

import argparse
import json
import math
import tempfile
from pathlib import Path

import numpy as np
from classes import CLASSES
from in_process import tune_here
from irace import irace
from smac3 import smac3

from vsbbo.config import load_config
from vsbbo.solver import Options
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.execution.runs import Measure, RunRequest
from vsbbo_tuning.scoring.scores import FAILURE_PENALTY
from vsbbo_tuning.scoring.statistics import paired_gain
from vsbbo_tuning.spec.cases import StudyBlock
from vsbbo_tuning.spec.resolve import resolve_spec

TRAINING, NEW = 40, 200
NEW_SEED = 1000  # of the problems that judge
PEERS = {"irace×2": (irace, 2), "irace×4": (irace, 4), "SMAC3×1": (smac3, 1)}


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
        costs = np.array([self.run(settings, problem, 0)[0] for problem in range(NEW)])
        return {"log_cost": costs.mean(), "solved": (costs < math.log(self._failure)).mean()}


def measure(name, seeds, peers, path):
    kept = json.loads(path.read_text()) if path.exists() else {}

    def keep(key, result):
        kept[key] = result
        path.write_text(json.dumps(kept, indent=0, sort_keys=True) + "\n")

    with tempfile.TemporaryDirectory() as folder:
        new = Problems(name, NEW, NEW_SEED, folder)
        keep("start", new.judged(new.space.start))
        for seed in seeds:
            training = Problems(name, TRAINING, seed, folder)
            if f"ours {seed}" not in kept:
                study = tune_here(training.config)
                best = (
                    study.best if isinstance(study.best, Options) else new.space.read(study.best["options"])
                )
                spent = study.summary["spent"]
                keep(f"ours {seed}", new.judged(best) | {"evals": sum(spent.values()) - spent["verdict"]})
            for peer in peers:
                tuner, factor = PEERS[peer]
                key, wanted = f"{peer} {seed}", factor * kept[f"ours {seed}"]["evals"]
                if kept.get(key, {}).get("budget", 0) < wanted:
                    best, evals = tuner(training.space, training.run, TRAINING, wanted, seed)
                    keep(key, new.judged(best) | {"evals": evals, "budget": wanted})


def table(folder, seeds):
    """A cell has the factor by which the cost falls, a failure being twice the budget; then solved."""
    tuners, gains = ["ours", *PEERS], {}
    print(f"| Class | Start | Our evaluations | {' | '.join(tuners)} |\n|---|{'--:|' * (len(tuners) + 2)}")
    for name in CLASSES:
        if not (path := folder / f"{name}.json").exists():
            continue
        kept, cells = json.loads(path.read_text()), []
        for tuner in tuners:
            runs = [kept.get(f"{tuner} {seed}") for seed in seeds]
            if None in runs:
                cells.append("")
                continue
            own = gains[tuner, name] = np.array([kept["start"]["log_cost"] - run["log_cost"] for run in runs])
            spread = f"{math.exp(own.min()):.2f} to {math.exp(own.max()):.2f}"
            cells.append(
                f"{math.exp(own.mean()):.2f} ({spread}), {np.mean([run['solved'] for run in runs]):.0%}"
            )
        evals = np.mean([kept[key]["evals"] for key in kept if key.startswith("ours")])
        print(f"| {name} | {kept['start']['solved']:.0%} | {evals / 1e6:.1f} million | {' | '.join(cells)} |")
    for tuner in tuners[1:]:
        if names := [name for name in CLASSES if (tuner, name) in gains]:
            leads = np.mean([gains["ours", name] - gains[tuner, name] for name in names], axis=0)
            lead = np.exp(paired_gain(leads, seeds))
            print(f"\nOver {tuner}, on {len(names)} classes: {lead[0]:.2f} ({lead[1]:.2f} to {lead[2]:.2f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("classes", nargs="*", help=f"of {', '.join(CLASSES)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(5)))
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("measured"))
    chosen = parser.parse_args()
    chosen.folder.mkdir(exist_ok=True)
    for name in chosen.classes:
        measure(name, chosen.seeds, chosen.peers, chosen.folder / f"{name}.json")
    table(chosen.folder, chosen.seeds)
