"""The useful share of 32 real workers in a default study of 500 trials, beside the simulator's figure for it.

The share is the time in runs over that of all workers, from the study's first run to its verdict. Every run
is useful: a study makes the same ones on one worker.
"""

import argparse
import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import sleepers
from simulated_pool import COSTS, SimulatedPool

from vsbbo_cluster import connect
from vsbbo_tuning import study, tune

WORKERS = 32


class _SimulatedSleep(SimulatedPool):
    """The runs are real, but their sleep passes on the virtual clock."""

    def stream(self, function, *_, **__):
        def replay(run):
            with patch("time.sleep"):
                result = function(run)
            seconds = result.evals * sleepers.SECONDS
            return result._replace(seconds=seconds), seconds

        self._replay = replay
        return nullcontext(self)


def simulated(config):
    pool = _SimulatedSleep(WORKERS, None, COSTS["study_call"], embedded=True)
    with tempfile.TemporaryDirectory() as out, patch.object(study, "connect", lambda *_: nullcontext(pool)):
        return tune(config, out).summary["spent"], pool.use


def real(config):
    with tempfile.TemporaryDirectory() as out:
        tune(config | {"trials": 50, "max_evals": 20}, Path(out, "warm"))  # for every worker to start
        summary = tune(config, Path(out, "study")).summary
    return summary["spent"], summary["usage"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=["fits", "catalogue"])
    parser.add_argument("--simulated-only", action="store_true")
    chosen = parser.parse_args()
    with nullcontext() if chosen.simulated_only else connect(workers=WORKERS):
        for name in chosen.problems:
            config = {"problems": f"{sleepers.__file__}:{name}", "trials": 500}
            spent, share = simulated(config)
            print(f"{name}: simulated {share:.0%}; evaluations {spent}", flush=True)
            if not chosen.simulated_only:
                really_spent, usage = real(config)
                assert really_spent == spent, "The two studies differ."
                print(f"{name}: real {usage['study_busy']:.0%} in {usage['study_seconds']:.0f} s", flush=True)
