"""What a study does with idle workers changes only how soon it ends."""

from contextlib import nullcontext

import pytest

from vsbbo_cluster.calls import Result
from vsbbo_tuning import study as studies


class Lockstep:
    """A pool whose workers each finish one chunk in a step. A run counts as one second."""

    chunk_seconds = 0.25

    def __init__(self, workers):
        self.workers = self.capacity = workers
        self.steps, self.runs, self._chunks = 0, 0, []

    def stream(self, function, *_, **__):
        self._function = function
        return nullcontext(self)

    @property
    def pending(self):
        return len(self._chunks)

    @property
    def has_room(self):
        return self.pending < self.capacity

    def submit(self, calls):
        self._chunks.append(calls)

    def collect(self):
        runs, self._chunks = [call.argument for calls in self._chunks for call in calls], []
        self.steps += 1
        self.runs += len(runs)
        return [Result(run, self._function(run)._replace(seconds=1.0)) for run in runs]


@pytest.fixture
def on(monkeypatch, small, tmp_path):
    def on(pool, folder, **keys):
        monkeypatch.setattr(studies, "connect", lambda *_: nullcontext(pool))
        summary = studies.tune(
            small | {"options": {"extrapolation_factor": 1.02}} | keys, tmp_path / folder
        ).summary
        usage = summary.pop("usage")
        del summary["dashboard"]
        return summary, round(usage["study_busy"] * usage["study_seconds"] * pool.workers)

    return on


@pytest.mark.parametrize("keys", [{}, {"held_out": "folds", "folds": 2}], ids=str)
def test_idle_workers_run_ahead_and_only_needed_runs_count_as_busy(on, monkeypatch, keys):
    one, many, patient = Lockstep(1), Lockstep(2000), Lockstep(2000)
    alone, useful = on(one, "one", **keys)
    assert alone["changes"] and useful == one.runs
    assert on(many, "many", **keys) == (alone, useful) and many.runs > useful
    monkeypatch.setattr("vsbbo_tuning.execution.scheduler.Scheduler.can_speculate", False)
    assert on(patient, "patient", **keys) == (alone, useful)
    assert many.steps < patient.steps


def test_the_seconds_of_all_runs_are_summed_and_survive_a_resume(on):
    keys, pool = {"field": "default", "max_evals": 200}, Lockstep(1)
    whole = on(pool, "whole", **keys)[0]["spent_seconds"]
    assert sum(whole.values()) == pool.runs and all(whole.values())
    on(Lockstep(1), "parts", **keys, trials=5)
    assert on(Lockstep(1), "parts", **keys)[0]["spent_seconds"] == whole
