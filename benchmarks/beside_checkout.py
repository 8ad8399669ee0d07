"""This checkout's speed beside another's: own time, and the throughput of a multistart and of a campaign.

Each measurement is a child process that imports one of the two. They take turns, since a shared machine's
speed drifts, and the least time counts. A ratio above 1 means that this checkout is slower.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from campaigns.throughput import campaign_config
from multistart.throughput import KINDS, prepared, rate
from solver.interfaces import per_evaluation
from solver.own_time import ours, own_microseconds

from vsbbo_cluster import connect, multistart, run_campaign

SCRIPT = Path(__file__).resolve()


def own():
    return {
        f"Own µs of `{preset}`, n = {n}": own_microseconds(ours(preset), n)
        for preset in ("paper", "default")
        for n in (2, 10, 20, 100, 1000)
    }


def multistarts():
    times = {}
    with connect(workers=2):
        for kind, (_, evals) in KINDS.items():
            function, terms = prepared(kind, 10)
            for find in ("all", "best"):
                label = f"CPU µs for an evaluation of a multistart, {kind}, `find: {find}`"
                times[label] = 1e6 / rate(multistart, function, max_evals=evals // 5, find=find, **terms)
    return times


def campaign():
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        run_campaign(campaign_config(seeds=3), Path(folder, "out"), workers=2)
        return {"Seconds for a campaign on two workers": time.perf_counter() - began}


PARTS = {"own": own, "interfaces": per_evaluation, "multistart": multistarts, "campaign": campaign}


def measured(checkout, part):
    path = os.pathsep.join(str(checkout / each) for each in ("", "cluster", "tuning"))
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, SCRIPT, checkout, "--child", part]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment).splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--turns", type=int, default=5)
    parser.add_argument("--child", choices=PARTS, help=argparse.SUPPRESS)
    chosen = parser.parse_args()
    if not (chosen.other / "vsbbo" / "__init__.py").is_file():
        parser.error(f"{chosen.other} is not the root of a checkout of vsbbo")
    if chosen.child:
        print(json.dumps(PARTS[chosen.child]()))
        return
    checkouts = chosen.other.resolve(), SCRIPT.parents[1]
    print("| | The other | This one | Ratio |\n|---|--:|--:|--:|")
    for part in chosen.parts:
        turns = [[measured(checkout, part) for checkout in checkouts] for _ in range(chosen.turns)]
        for label in turns[0][0]:
            other, this = (min(times[label] for times in side) for side in zip(*turns, strict=True))
            print(f"| {label} | {other:.2f} | {this:.2f} | {this / other:.2f} |", flush=True)


if __name__ == "__main__":
    main()
