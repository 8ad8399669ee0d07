"""A study of a real program with default settings beside irace, which gets a multiple of its cost.

    python benchmarks/tuning/beside_irace_programs.py                 the table, from the stored results
    python benchmarks/tuning/beside_irace_programs.py cadical clasp   measure what these programs lack first

It needs Debian's r-cran-irace and the packages that programs.py names. Timings need a quiet machine.

Both tune on the same 40 instances, other ones for each seed, and are judged on 100 new instances. The cost is
the number of runs, or their CPU seconds if time is tuned. A study's cost is all but that of its verdict.
The stored results of irace count while it had enough.
"""

import math
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

from comparison import by_tuner, mean_ratio, parser_of, path_of
from figures import OURS, Figures
from irace import irace_with
from programs import PROGRAMS, TRAINING

import vsbbo_tuning

NEW = 100
NEW_SEED = 1000  # of the instances that judge
PEERS = {"irace×2": 2, "irace×4": 4}
TIMEOUT_PENALTY = 2
WORST = 1e100  # irace ranks values, so this loses on one instance. Inf would ban the candidate.


def by_us(program, config, seed):
    """The best settings, and the cost."""
    study = vsbbo_tuning.tune(config, config.with_name("study"), workers=1, overrides=[f"seed={seed}"])
    spent = study.summary["spent_seconds" if program.is_timed else "spent"]
    return study.best["options"], sum(cost for purpose, cost in spent.items() if purpose != "verdict")


def by_irace(program, instances, budget, seed):
    """The best settings, and the cost."""
    timeout = program.config["timeout"]

    def for_value(settings, instance, own_seed):
        return min(program.run(settings, instances[instance], own_seed)[0], WORST), 1

    def for_time(settings, instance, own_seed, bound):
        score, seconds = program.run(settings, instances[instance], own_seed, bound)
        has_crashed = math.isinf(score) and seconds < bound
        return timeout if has_crashed else min(score, bound), seconds

    if program.is_timed:
        # By default irace rounds its bounds up to whole seconds, which would cap none of these runs.
        resolution = {"boundDigits": 3, "minMeasurableTime": 0.001}
        capping = {"capping": True, "boundMax": timeout, "boundPar": TIMEOUT_PENALTY, **resolution}
        run, scenario = for_time, {"maxTime": budget, **capping}
    else:
        run, scenario = for_value, {"maxExperiments": budget, "deterministic": program.is_deterministic}
    return irace_with(program.space, run, len(instances), seed, **scenario)


def judged(program, settings, instances):
    """The mean logarithm of the ratio to the start's score, and the number of failures.

    The two take turns, and swap places on each instance, so that a drifting clock cancels.
    """
    both, scores = (program.space.start, settings), np.empty((len(instances), 2))
    for k, instance in enumerate(instances):
        for side in (k % 2, 1 - k % 2):
            scores[k, side] = program.run(both[side], instance, k + 1)[0]
    failed = np.isinf(scores)
    scores[failed] = (
        TIMEOUT_PENALTY * program.config["timeout"] if program.is_timed else scores[~failed].max()
    )
    return [np.log(scores[:, 1] / scores[:, 0]).mean(), failed[:, 1].sum()]


@cache
def stored(folder, name, tuner):
    """A case for each seed."""
    peers = "" if tuner == "ours" else f" {tuner}"
    command = f"python benchmarks/tuning/beside_irace_programs.py {name} --again {tuner} --peers{peers}"
    depends_on = [OURS if tuner == "ours" else "irace", f"deb:{PROGRAMS[name].package}"]
    columns = ["log_ratio", "failures", "cost", "settings", *["budget"] * (tuner != "ours")]
    return Figures.open(path_of(folder, name, tuner), tuner, depends_on, [command], columns)


def measure(name, seeds, peers, folder, assumed_cost):
    program = PROGRAMS[name]

    def row(tuner, arguments, *budget):
        best, cost = tuner(program, *arguments)
        best = {**program.space.start, **best}
        return [[*judged(program, best, new), cost, best, *budget]]

    with tempfile.TemporaryDirectory() as scratch:
        _, new = program.write(Path(scratch, "new"), NEW, NEW_SEED)
        for seed in seeds:
            (config, training), case = program.write(Path(scratch, str(seed)), TRAINING, seed), f"seed {seed}"
            cost = assumed_cost or stored(folder, name, "ours").rows(case, row, by_us, (config, seed))[0][2]
            for peer in peers:
                theirs, budget = stored(folder, name, peer), math.ceil(PEERS[peer] * cost)
                if case in theirs.cases and theirs.records(case)[0]["budget"] < budget:
                    del theirs.cases[case]
                [[log_ratio, *_]] = theirs.rows(case, row, by_irace, (training, budget, seed), budget)
                print(f"{name}, {case}, {peer}: {math.exp(log_ratio):.3f}", file=sys.stderr)


def table(folder, seeds):
    """A cell has the ratio to the start's score, its range over the seeds, and the mean cost."""
    tuners, logs = ["ours", *PEERS], {}
    print(f"| Program | Score | {' | '.join(tuners)} |\n|---|---|{'--:|' * len(tuners)}")
    for name, program in PROGRAMS.items():
        cells = dict.fromkeys(tuners, "")
        for tuner, runs in by_tuner(stored, folder, name, tuners, seeds).items():
            own = logs[tuner, name] = np.array([run["log_ratio"] for run in runs])
            ratios = "{:.3f} ({:.3f} to {:.3f})".format(*np.exp([own.mean(), own.min(), own.max()]))
            cost = np.mean([run["cost"] for run in runs])
            cells[tuner] = f"{ratios}, {cost:,.0f} {'s' if program.is_timed else 'runs'}"
        if any(cells.values()):
            label = name if program.is_published else f"{name} (design)"
            print(f"| {label} | {program.config['score']} | {' | '.join(cells.values())} |")
    for peer in PEERS:
        names = [
            name
            for name, program in PROGRAMS.items()
            if program.is_published and {("ours", name), (peer, name)} <= logs.keys()
        ]
        if names:
            ratio, low, high = mean_ratio(logs, peer, names)
            print(f"\nOur score over {peer}'s on {', '.join(names)}: {ratio:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    parser = parser_of(__doc__, PROGRAMS, PEERS, ["irace×2"])
    parser.add_argument("--our-cost", type=float, help="measure irace alone, as if a study had cost this")
    chosen = parser.parse_args()
    for name in chosen.names:
        for tuner in chosen.again:
            path_of(chosen.folder, name, tuner).unlink(missing_ok=True)
        measure(name, chosen.seeds, chosen.peers, chosen.folder, chosen.our_cost)
    table(chosen.folder, chosen.seeds)
