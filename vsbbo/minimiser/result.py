"""What the caller is told about a run."""

import math
from contextlib import suppress

import numpy as np
from scipy.optimize import OptimizeResult

from vsbbo.minimiser.settings import Settings
from vsbbo.solver import Ending, Outcome

HISTORY_DTYPE = np.dtype([("nfev", np.int64), ("fun", np.float64)])

_CUT_SHORT = (Ending.CALLBACK, Ending.RAISED, Ending.INTERRUPTED, Ending.RUNNING)
_SPENT = (Ending.MAX_EVALS, Ending.MAX_TIME)


def as_result(outcome: Outcome, settings: Settings) -> OptimizeResult:
    ending, target = outcome.ending, settings.limits.target
    if ending not in _CUT_SHORT and outcome.f == math.inf:
        ending = Ending.NO_FINITE_VALUE
    elif ending not in _CUT_SHORT and outcome.f <= target:
        ending = Ending.TARGET
    converged = outcome.converged and ending not in (*_CUT_SHORT, Ending.NO_FINITE_VALUE, Ending.UNBOUNDED)
    message = ending.message
    if converged and ending in _SPENT:
        message = "The search converged, and the rest of the budget found no better point."
    if converged and -math.inf < target < outcome.f:
        message += " The target was not reached."
    history = np.empty(len(outcome.trace), HISTORY_DTYPE)
    history["nfev"], history["fun"] = outcome.trace["evals"], outcome.trace["f"]
    return OptimizeResult(
        x=outcome.x,
        fun=outcome.f,
        success=bool(converged or ending == Ending.TARGET),
        status=int(ending),
        message=message,
        nfev=outcome.evals,
        nit=outcome.iterations,
        seed=settings.seed,
        history=history,
    )


def attach_result(error: BaseException, result: OptimizeResult) -> None:
    """Keep the best point reachable from the exception that ended its run."""
    ending = Ending.INTERRUPTED if isinstance(error, KeyboardInterrupt) else Ending.RAISED
    result.update(success=False, status=int(ending), message=ending.message)
    vars(error)["vsbbo_result"] = result
    if result.fun < math.inf:
        with suppress(AttributeError):  # a frozen dataclass takes no note
            error.add_note(
                f"vsbbo: the best of {result.nfev:,} evaluations was {result.fun!r}. Its point is this "
                "exception's vsbbo_result.x (at a prompt: sys.last_value.vsbbo_result.x)."
            )
