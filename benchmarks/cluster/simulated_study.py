"""A whole study on a simulated pool. Only the runs that one worker would make count as useful."""

import tempfile
from contextlib import nullcontext
from unittest.mock import patch

from simulated_pool import COSTS, SimulatedPool

from vsbbo_tuning import course, study
from vsbbo_tuning.report import outputs


class PacedPool(SimulatedPool):
    """Its runs are real. Each of their evaluations takes so many seconds on the virtual clock."""

    def __init__(self, cores, seconds, embedded=False):
        super().__init__(cores, None, COSTS["study_call"], embedded)
        self._seconds = seconds

    def stream(self, function, *_, **__):
        def replay(run):
            result = function(run)
            return result._replace(seconds=result.evals * self._seconds), result.evals * self._seconds

        self._replay = replay
        return nullcontext(self)


def tune_on(pool, config):
    """The summary, and the useful share up to the end of the search. The pool's `use` is to the verdict."""
    search, shares = course.Study._search, []

    def timed_search(self, parts, scheduler):
        usage = search(self, parts, scheduler)
        shares.append(scheduler.busy_seconds / (pool.workers * pool.now))
        return usage

    with (
        tempfile.TemporaryDirectory() as out,
        patch.object(study, "connect", lambda *_: nullcontext(pool)),
        patch.object(course.Study, "_search", timed_search),
        patch.multiple(outputs, render_report=lambda _: "", _details=lambda _: {}),
    ):
        summary = study.tune(config, out, overrides=["verify=false"]).summary
    usage = summary["usage"]
    pool.work_seconds = usage["study_busy"] * usage["study_seconds"] * pool.workers
    return summary, shares[0]
