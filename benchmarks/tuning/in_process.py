"""A whole study in this process. Its result is what any pool would give, without the time that Ray takes."""

import tempfile
from contextlib import nullcontext
from unittest.mock import patch

from vsbbo_cluster.calls import Result
from vsbbo_tuning import study


class InProcess:
    """Stands in for a pool of one worker, and for its stream."""

    workers = capacity = 1
    batch_seconds = 0.25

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

    def collect(self):
        results, self._results = self._results, []
        return results


def tune_here(config, overrides=()):
    with (
        tempfile.TemporaryDirectory() as out,
        patch.object(study, "connect", lambda *_: nullcontext(InProcess())),
    ):
        return study.tune(config, out, overrides=overrides)
