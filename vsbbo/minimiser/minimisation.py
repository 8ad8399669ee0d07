"""A run as the caller sees it: straight through, or resumed from a record."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from vsbbo.minimiser.evaluation import Evaluate, in_order_of_arrival, value_at
from vsbbo.minimiser.result import MinimizeResult, as_result
from vsbbo.minimiser.settings import Settings
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Diverged, Leg, Record, Replay, point_key
from vsbbo.solver import TRACE_DTYPE, Ending, Objective, Outcome, Run, solver_version

Observer = Callable[[], None] | None


class Minimisation:
    """Its state can be read during the run, and after it has raised."""

    def __init__(self, objective: Objective, settings: Settings, evaluate: Evaluate | None = None) -> None:
        """`evaluate` takes the place of the objective."""
        self.settings = settings
        self.run = self._new_run(partial(value_at, evaluate) if evaluate else objective, settings.x0)
        if evaluate and settings.batch > 1:
            self.run.evaluate_rounds_by(lambda points, values: evaluate(points, values.__setitem__))

    def execute(self, observer: Observer = None) -> MinimizeResult:
        return as_result(self.run.execute(observer), self.settings)

    def result(self) -> MinimizeResult:
        return as_result(self.run.outcome(), self.settings)

    @property
    def evals(self) -> int:
        return self.run.gate.evals

    def _new_run(self, objective: Objective, start: Vector) -> Run:
        settings = self.settings
        return Run(
            objective,
            start,
            settings.options,
            settings.seed,
            settings.limits,
            settings.bounds,
            settings.noisy,
            units=settings.codec.units if settings.codec else None,
            batch=settings.batch,
            lattice=settings.codec.lattice if settings.codec else None,
        )


class RecordedMinimisation(Minimisation):
    """Replays the record, then adds to it. If it cannot be replayed, a new leg starts at its best point."""

    def __init__(self, evaluate: Evaluate, settings: Settings, record: Record) -> None:
        self.settings, self._evaluate, self._record = settings, evaluate, record
        leg = record.leg
        if leg is None or leg != self._leg_from(leg.start):
            leg = self._begin_leg()
        self._rewind(leg)

    def execute(self, observer: Observer = None) -> MinimizeResult:
        while self.evals < self.settings.limits.max_evals:
            try:
                outcome = self.run.execute(observer)
                # Without a budget, the replay may come to rest before the record's restarts found better.
                if not outcome.ending.is_at_rest or self._has_caught_up(outcome):
                    return self.result()
            except Diverged:
                pass
            self._rewind(self._begin_leg())
        self.run.stop(Ending.MAX_EVALS)
        return self.result()

    def result(self) -> MinimizeResult:
        outcome, record, unreplayed = self._outcome(), self._record, self._unreplayed
        # A budget below what is on record gives the result that it would have given afresh.
        is_cut = self.evals < len(record.values) and outcome.ending == Ending.MAX_EVALS
        # The gate has seen a round's values in the order of its points, and not in that of their arrival.
        has_seen_all = self.settings.batch > 1 and outcome.evals == len(record.values)
        if not unreplayed and (is_cut or has_seen_all):
            return as_result(outcome, self.settings)
        result = as_result(self._with_record(outcome), self.settings)
        if unreplayed:
            result.message += (
                f" The first {unreplayed:,} evaluations could not be replayed by this solver, so it went "
                "on from their best point."
            )
        return result

    def _outcome(self) -> Outcome:
        return self.run.outcome()

    def _with_record(self, outcome: Outcome) -> Outcome:
        record, batch = self._record, self.settings.batch
        evals, values = record.improvements()
        trace = np.zeros(len(evals), TRACE_DTYPE)  # times are not recorded
        trace["evals"], trace["f"] = evals, values
        return replace(
            outcome,
            x=outcome.x if record.best_x is None else record.best_x.copy(),
            f=record.best_f,
            evals=len(record.values),
            trace=trace,
            rounds=outcome.rounds + math.ceil(record.earlier / batch) if batch > 1 else len(record.values),
            converged=outcome.converged and self._has_caught_up(outcome),
        )

    @property
    def _unreplayed(self) -> int:
        return self._record.earlier

    @property
    def evals(self) -> int:
        return self._evals

    def _has_caught_up(self, outcome: Outcome) -> bool:
        """A lucky draw of an earlier leg may stay the lowest for ever."""
        return outcome.f <= self._record.best_f or (outcome.estimate is not None and not self._replay)

    def _best_x(self) -> Vector | None:
        return self._record.best_x

    def _begin_leg(self) -> Leg:
        best = self._best_x()
        leg = self._leg_from((self.settings.x0 if best is None else best).tolist())
        self._record.begin(leg)
        return leg

    def _leg_from(self, start: list[float]) -> Leg:
        options = self.settings.options
        return Leg(solver_version(options), options.changes(), start, self.settings.batch)

    def _rewind(self, leg: Leg) -> None:
        record = self._record
        self._evals = record.earlier
        # Of a noisy function's values at one point, the least is the one that counts as its best.
        paid = zip(record.keys[: record.earlier], record.values, strict=False)
        self._paid_earlier = dict(sorted(paid, reverse=True))
        self._replay = Replay(record.values[record.earlier :], record.keys[record.earlier :])
        self.run = self._new_run(self._answer, np.array(leg.start))
        if leg.batch > 1:
            self.run.gate.max_evals -= record.earlier
            self.run.evaluate_rounds_by(self._answer_round)

    def _answer(self, x: Vector) -> float:
        record = self._record
        if self._paid_earlier and (key := point_key(x)) in self._paid_earlier:
            return self._paid_earlier.pop(key)
        if self._replay:
            value = self._replay.answer(x)
        else:
            self._evaluate(x[None].copy(), lambda _, value: record.add(x, value))
            value = record.values[-1]
        self._evals += 1
        if self._evals >= self.settings.limits.max_evals:  # the gate counts this leg only
            self.run.stop(Ending.MAX_EVALS)
        return value

    def _answer_round(self, points: Matrix, values: Vector) -> None:
        rows = []
        for row, x in enumerate(points):
            if self._paid_earlier and (key := point_key(x)) in self._paid_earlier:
                values[row] = self._paid_earlier.pop(key)
                self.run.gate.max_evals += 1  # it has been counted
            else:
                rows.append(row)
        known = self._replay.answer_round(points[rows], self.settings.batch) if self._replay else {}
        values[[rows[index] for index in known]] = list(known.values())
        self._evals += len(known)
        rows = [row for index, row in enumerate(rows) if index not in known]

        def keep(index: int, value: float) -> None:
            self._record.add(points[rows[index]], value)
            values[rows[index]] = self._record.values[-1]
            self._evals += 1

        if rows:
            self._evaluate(points[rows], in_order_of_arrival(points[rows], keep))
