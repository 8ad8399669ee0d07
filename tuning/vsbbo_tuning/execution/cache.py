"""Fixed lists of runs: the field, the finalists, the verdict. The folder keeps each, so a resume skips it."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from vsbbo.cache import digest
from vsbbo.cli.progress import Progress
from vsbbo.runs.folder import ResultFolder
from vsbbo_tuning.execution.runs import Measurement, RunRequest
from vsbbo_tuning.execution.scheduler import RunCoroutine, Scheduler

FORMAT = 1

_FOLDER = "passes"


class CachedRunner:
    """`identity` stands for the cases and the protocol. `faults` collects what went wrong in any run."""

    def __init__(self, scheduler: Scheduler, folder: ResultFolder, identity: str, quiet: bool) -> None:
        self.faults: dict[str, list[str]] = {}
        self.scheduler = scheduler
        self._folder = folder
        self._identity = identity
        self._quiet = quiet
        self._progress = Progress("", None, quiet=True)
        self._unshown: ExitStack | None = None

    @contextmanager
    def showing(self, label: str) -> Iterator[None]:
        """Count the runs of a `with` block on stderr, if it has to make any."""
        self._progress = Progress(f"{label}, runs", None, quiet=self._quiet)
        with ExitStack() as self._unshown:
            yield

    def measure(self, run_lists: Sequence[Sequence[RunRequest]]) -> list[list[Measurement]]:
        """The results of each list, whose runs are all of one solver."""
        scheduler, names = self.scheduler, [self._name(runs) for runs in run_lists]
        results = {name: self._stored(name) for name in names}
        for name, runs in dict(zip(names, run_lists, strict=True)).items():
            if len(results[name]) != len(runs):
                scheduler.start(name, _all_of(runs))
        if self._unshown is not None and not scheduler.is_idle:
            self._unshown.enter_context(self._progress)
            self._unshown = None
        while not scheduler.is_idle:
            before = scheduler.finished_runs
            for name, measured in scheduler.collect():
                results[name] = measured
                if not any(each.fault for each in measured):  # a resume tries again, as the cause may be gone
                    self._folder.write(name, json.dumps({"format": FORMAT, "runs": measured}))
            self._progress.advance(scheduler.finished_runs - before)
        for name, measured in results.items():
            self.faults[name] = [each.fault for each in measured if each.fault]
        return [results[name] for name in names]

    def _name(self, runs: Sequence[RunRequest]) -> str:
        solver = [run.solver.meaning() for run in runs[:1]]
        content = json.dumps([FORMAT, self._identity, solver, [(run.block, run.cap) for run in runs]])
        return f"{_FOLDER}/{digest(content)}.json"

    def _stored(self, name: str) -> list[Measurement]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return [Measurement(*row) for row in json.loads((self._folder.path / name).read_bytes())["runs"]]
        return []


def _all_of(runs: Sequence[RunRequest]) -> RunCoroutine[list[Measurement]]:
    return (yield runs)
