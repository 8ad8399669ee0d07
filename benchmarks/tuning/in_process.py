"""A whole study in this process. Its result is what any pool would give, without the time that Ray takes."""

import tempfile
from contextlib import ExitStack, nullcontext
from unittest.mock import patch

from vsbbo_cluster.calls import Result
from vsbbo_tuning import study
from vsbbo_tuning.report import outputs


class InProcess:
    """Stands in for a pool of one worker, and for its stream."""

    workers = capacity = 1
    chunk_seconds = 0.25

    def stream(self, function, *_, **__):
        self._function, self._results = function, []
        return nullcontext(self)

    @property
    def pending(self):
        return bool(self._results)

    @property
    def has_room(self):
        return not self._results

    def submit(self, calls):
        self._results = [Result(call.argument, self._function(call.argument)) for call in calls]

    def collect(self, waits):
        results, self._results = self._results, []
        return results


def tune_here(config, overrides=(), with_report=True):
    with ExitStack() as stack:
        stack.enter_context(patch.object(study, "connect", lambda *_: nullcontext(InProcess())))
        if not with_report:
            stack.enter_context(patch.multiple(outputs, render_report=lambda _: "", _details=lambda _: {}))
        return study.tune(
            config, stack.enter_context(tempfile.TemporaryDirectory()), overrides=[*overrides, "verify=false"]
        )
