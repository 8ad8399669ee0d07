"""A run that starts from known evaluations, and gets their values for nothing."""

import math
from dataclasses import replace

import numpy as np

from vsbbo.minimiser.evaluation import Evaluate
from vsbbo.minimiser.minimisation import Minimisation, Observer, RecordedMinimisation
from vsbbo.minimiser.result import MinimizeResult
from vsbbo.minimiser.settings import Settings
from vsbbo.native.struct import Matrix, Vector
from vsbbo.runs.replay import Leg, Record, point_key
from vsbbo.solver import TRACE_DTYPE, Objective, Outcome, Run
from vsbbo.solver.run import RoundEvaluator

# Beyond so many free answers for each known point, they count at the gate. Else a run might never end.
_MOST_RECALLS = 100


def recorded_minimisation(evaluate: Evaluate, settings: Settings, record: Record) -> RecordedMinimisation:
    return (WarmMinimisation if settings.known else RecordedMinimisation)(evaluate, settings, record)


class WarmMinimisation(RecordedMinimisation):
    """The record has only what was paid for. The gate sees the known values too."""

    def __init__(self, evaluate: Evaluate, settings: Settings, record: Record) -> None:
        assert settings.known
        self._known, self._recall = settings.known, settings.known.recaller()
        self._lowest = float(self._known.values[0])
        self._x0 = np.clip(settings.x0, *settings.bounds) if settings.bounds else settings.x0.copy()
        is_open = settings.limits.target < self._lowest < math.inf
        self._tries_x0 = settings.has_start and is_open and self._recall(self._x0) is None
        super().__init__(evaluate, settings, record)

    def execute(self, observer: Observer = None) -> MinimizeResult:
        if self._tries_x0 and not self._record.values:  # The caller's guess may beat all that is known.
            self._evaluate(self._x0[None].copy(), lambda _, value: self._record.add(self._x0, value))
            self._rewind(self._begin_leg())
        return super().execute(observer)

    @property
    def _unreplayed(self) -> int:
        record = self._record
        return 0 if record.earlier == 1 and record.keys[0] == point_key(self._x0) else record.earlier

    def _best_x(self) -> Vector | None:
        return self._known.coordinates(0) if self._lowest < self._record.best_f else self._record.best_x

    def _leg_from(self, start: list[float]) -> Leg:
        return replace(super()._leg_from(start), known=self._known.identity)

    def _new_run(self, objective: Objective, start: Vector) -> Run:
        """The gate's trace has a fixed size, so it is made for all the answers that it may get."""
        limits = self.settings.limits
        roomy = replace(limits, max_evals=limits.max_evals + _MOST_RECALLS * len(self._known))
        run = Minimisation(objective, replace(self.settings, x0=start, limits=roomy)).run
        run.gate.max_evals = limits.max_evals
        return run

    def _rewind(self, leg: Leg) -> None:
        super()._rewind(leg)
        self._asked: set[bytes] = set()  # for known values, by the solver's own coordinates
        self._is_paid: list[bool] = []  # for each answer to the gate
        self._recalls = 0
        self._last_paid: tuple[Vector, float] | None = None

    def _answer(self, x: Vector) -> float:
        answer, values = super()._answer, np.full(1, math.inf)
        self._answer_by(lambda points, others: np.copyto(others, [*map(answer, points)]), x[None], values)
        return float(values[0])

    def _answer_round(self, points: Matrix, values: Vector) -> None:
        self._answer_by(super()._answer_round, points, values)

    def _answer_by(self, pay: RoundEvaluator, points: Matrix, values: Vector) -> None:
        """The solver looks for noise by repeating a point. For a known one, the last paid one stands in."""
        gate, stand_in, points = self.run.gate, self._last_paid, points.copy()
        rows, repeats = [], {}
        for row, x in enumerate(points):
            value, is_again = self._recall(x), x.tobytes() in self._asked
            if value is not None:
                self._asked.add(x.tobytes())
            # Under noise, a known value is one draw, and a repeat asks for another.
            if value is None or (is_again and gate.is_noisy):
                rows.append(row)
            elif is_again and stand_in and value < math.inf and self.settings.noisy is None:
                rows.append(row)
                points[row], repeats[row] = stand_in[0], value
            else:
                values[row] = value
                self._recalls += 1
                gate.max_evals += self._recalls <= _MOST_RECALLS * len(self._known)
            is_counted = bool(self._paid_earlier) and point_key(points[row]) in self._paid_earlier
            self._is_paid.append(rows[-1:] == [row] and not is_counted)
        others = values[rows]
        try:
            pay(points[rows], others)
        finally:
            values[rows] = others
            for row in (row for row in rows if values[row] < math.inf):
                if stand_in and row in repeats:
                    values[row] = repeats[row] + abs(values[row] - stand_in[1])
                else:
                    self._last_paid = points[row], float(values[row])

    def _outcome(self) -> Outcome:
        outcome, earlier = self.run.outcome(), self._record.earlier
        paid = earlier + np.cumsum([0, *self._is_paid])
        trace = outcome.trace.copy()
        trace["evals"] = paid[trace["evals"]]
        evals = min(int(paid[min(outcome.evals, len(paid) - 1)]), self.evals)
        rounds = min(outcome.rounds + earlier, evals) if self.settings.batch > 1 else evals
        return self._with_known(replace(outcome, evals=evals, trace=trace, rounds=rounds))

    def _with_record(self, outcome: Outcome) -> Outcome:
        whole = super()._with_record(outcome)
        if self.settings.batch > 1:
            whole = replace(whole, rounds=outcome.rounds)
        return self._with_known(whole)

    def _with_known(self, outcome: Outcome) -> Outcome:
        """The best known value stands in the history at 0 evaluations."""
        if self._lowest == math.inf:
            return outcome
        first = np.array([(0, self._lowest, 0.0)], TRACE_DTYPE)
        trace = np.concatenate([first, outcome.trace[outcome.trace["f"] < self._lowest]])
        if outcome.f < self._lowest:
            return replace(outcome, trace=trace)
        return replace(outcome, x=self._known.coordinates(0), f=self._lowest, trace=trace)
