"""How well the progress line foretells the core-hours and the time left.

    forecast.py [SCENARIO...]

It prints the forecast over the truth, when 5% to 75% of the time has passed. All but `real-catalogue` run
on the virtual clock of simulate.py.
"""

import sys
import tempfile
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

sys.path.append(str(Path(__file__).parents[1]))

import busy
import simulate
import sleepers
from simulated_pool import SimulatedPool

from vsbbo.cli.progress import Progress
from vsbbo_tuning import cost

SHARES = (0.05, 0.1, 0.25, 0.5, 0.75)
_PAUSE = 1.03  # Forecasts are taken whenever the time has grown by this factor.


def simulated_campaign(folder):
    return simulate.campaign(64, folder, seeds=200).work_seconds


def simulated_study(folder):
    return simulate.study(64, folder, trials=500).work_seconds


def sleeping_study(name, _):
    spent, _ = busy.simulated({"problems": f"{sleepers.__file__}:{name}", "trials": 500})
    return sum(spent.values()) * sleepers.SECONDS


def real_catalogue(_):
    with busy.connect(workers=busy.WORKERS) as pool:
        busy.start_workers(pool)
        _, usage = busy.real({"problems": f"{sleepers.__file__}:catalogue", "trials": 500})
    return usage["study_busy"] * usage["study_seconds"] * busy.WORKERS


SCENARIOS = {
    "campaign": simulated_campaign,
    "small-study": simulated_study,
    "fits": partial(sleeping_study, "fits"),
    "catalogue": partial(sleeping_study, "catalogue"),
    "real-catalogue": real_catalogue,
}


def measured(scenario, is_real):
    """The core-seconds, the seconds, and the forecasts with their times."""
    forecasts, times, pools = [], [], []
    collect, update = SimulatedPool.collect, Progress.update

    def now():
        return time.monotonic() if is_real else pools[0].now if pools else 0.0

    def noted_collect(pool, *arguments, **keywords):
        pools[:] = [pool]
        return collect(pool, *arguments, **keywords)

    def noted_update(progress, *arguments):
        update(progress, *arguments)
        times.append(now())
        if progress.forecast and (not forecasts or times[-1] - times[0] > _PAUSE * forecasts[-1][0]):
            with pools[0]._off_the_clock() if pools else nullcontext():
                if forecast := progress.forecast():
                    forecasts.append((times[-1] - times[0], forecast))

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(SimulatedPool, "collect", noted_collect),
        patch.object(Progress, "update", noted_update),
        patch.object(cost, "time", SimpleNamespace(monotonic=now)),
    ):
        return scenario(Path(folder)), times[-1] - times[0], forecasts


if __name__ == "__main__":
    for name in sys.argv[1:] or SCENARIOS:
        work, seconds, forecasts = measured(SCENARIOS[name], name.startswith("real"))
        chosen = [min(forecasts, key=lambda each: abs(each[0] - share * seconds)) for share in SHARES]
        hours = " ".join(f"{each.core_seconds / work:.2f}" for _, each in chosen)
        left = " ".join(f"{each.seconds_left / (seconds - at):.2f}" for at, each in chosen)
        print(f"{name}, {seconds:.0f} s: core-hours {hours}; time left {left}", flush=True)
