"""`vsbbo.minimize`."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from vsbbo.minimiser.callback import Callback, Listener, as_listener, as_observer
from vsbbo.minimiser.journal import Journal
from vsbbo.minimiser.minimisation import Minimisation, RecordedMinimisation
from vsbbo.minimiser.result import note_result
from vsbbo.minimiser.settings import Settings, checked_settings
from vsbbo.objectives.function import as_function, prepare
from vsbbo.objectives.program import Program
from vsbbo.solver import Ending, Options


def minimize(
    fun: Any,
    x0: ArrayLike,
    args: Any = (),
    bounds: Any = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: Any = None,
    preset: str | os.PathLike[str] | Options = "default",
    options: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` from `x0`, without derivatives.

    fun: a Python function, a Numba function, a `scipy.LowLevelCallable` or a `vsbbo.Program`. A value that is
        not finite marks a failed point.
    bounds: (low, high) pairs, with None for an open end, or a `scipy.optimize.Bounds`. No point outside is
        evaluated.
    max_evals, max_time: a budget, in evaluations or seconds, which the run spends in full. Without one it
        ends on convergence, or after 2n² + 1000n + 5000 evaluations.
    target: the run ends at the first value this low.
    seed: makes the run repeatable. Without one, the result has the seed that was drawn.
    preset, options: a shipped preset or a preset file, and the parameters to change in it.
    callback: `callback(x)` or `callback(intermediate_result)`, called with the best point after each
        iteration. It may raise StopIteration to end the run.
    journal: a file that keeps every evaluation. The same call resumes from it.

    The result has the best point evaluated as `x` and `fun`, with `success`, `status`, `message`, `nfev`,
    `nit`, `seed` and the `history` of improvements. An exception or Ctrl-C passes through, with the result
    so far as its attributes `vsbbo_result` and `result`.
    """
    settings = checked_settings(
        x0,
        bounds=bounds,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        seed=seed,
        preset=preset,
        options=options,
    )
    return run_to_end(fun, args, settings, as_listener(callback), journal)


def run_to_end(
    fun: Any,
    args: Any,
    settings: Settings,
    listener: Listener | None = None,
    journal: Any = None,
    on_start: Callable[[Minimisation], None] | None = None,
) -> OptimizeResult:
    """`minimize` for checked settings. `on_start` lets a display follow the run."""

    def execute(minimisation: Minimisation) -> OptimizeResult:
        if on_start is not None:
            on_start(minimisation)
        try:
            result = minimisation.execute(as_observer(listener, minimisation))
        except BaseException as error:
            note_result(error, minimisation.result())
            raise
        if isinstance(fun, Program):
            _report_outage(fun, result)
        return result

    objective = prepare(fun, args, len(settings.x0))
    if journal is None:
        return execute(Minimisation(objective, settings))
    with closing(Journal(journal, settings)) as record:
        if isinstance(fun, Program):
            _retry_outage(fun, record)
        return execute(RecordedMinimisation(as_function(objective), record.settings, record))


def _report_outage(program: Program, result: OptimizeResult) -> None:
    """To the solver, a program that has stopped working looks like a minimum: no other point is better."""
    if result.fun == math.inf and program.failures:
        result.message += f" {program.failures[-1]}"
    elif program.streak.is_too_long and result.status != Ending.TARGET:
        result.success = False
        result.message = (
            f"The last {program.last_failures:,} evaluations failed, so the program may have stopped "
            f"working. {program.failures[-1]}"
        )


def _retry_outage(program: Program, journal: Journal) -> None:
    """The program may have been mended since, and then those failures say nothing about their points."""
    streak = journal.streak
    if streak.is_worth_repeating:
        journal.forget_failures(streak.length)
    program.has_worked |= streak.has_worked
