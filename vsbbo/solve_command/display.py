"""Progress during a run, and its result at the end."""

import json
import math
import threading
from collections.abc import Sequence
from typing import Self

from scipy.optimize import OptimizeResult

from vsbbo.cli.progress import Progress
from vsbbo.codec import params_text
from vsbbo.minimiser.minimisation import Minimisation
from vsbbo.objectives.program import Failure
from vsbbo.solver import Ending
from vsbbo.solver.outcome import estimate_of

JSON_FORMAT = 1
_SECONDS_BETWEEN_GLANCES = 0.25


class Watcher:
    """Follows a run from another thread, which costs a compiled objective nothing."""

    def __init__(self, total: int | None, quiet: bool) -> None:
        self._progress = Progress("Evaluations", total, quiet=quiet)
        self._ended = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        return self

    def follow(self, minimisation: Minimisation) -> None:
        self._thread = threading.Thread(target=self._watch, args=(minimisation,), daemon=True)
        self._thread.start()

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        if self._thread is not None:
            self._thread.join()

    def _watch(self, minimisation: Minimisation) -> None:
        with self._progress as progress:
            ended = False
            while not ended:
                ended = self._ended.wait(_SECONDS_BETWEEN_GLANCES)
                run = minimisation.run
                estimate = estimate_of(run.search)
                progress.update(
                    minimisation.evals, f"best {estimate.f if estimate else run.gate.best_f:.10g}"
                )


def result_text(result: OptimizeResult) -> str:
    """The point has all its digits, in the form that --x0 takes."""
    lines = {
        "fun": repr(result.fun),
        "x": ",".join(map(repr, result.x.tolist())),
        **({"params": params_text(result.params)} if "params" in result else {}),
        **({"noise": f"{result.noise:.3g}"} if result.noise else {}),
        "nfev": result.nfev,
        **({"rounds": f"{result.rounds} of up to {result.batch}"} if result.batch > 1 else {}),
        "seed": result.seed,
        "success": str(result.success).lower(),
        "message": result.message,
    }
    return "\n".join(f"{name + ':':<9}{value}" for name, value in lines.items())


def result_json(result: OptimizeResult, failures: Sequence[Failure]) -> str:
    return json.dumps(
        {
            "format": JSON_FORMAT,
            **result,
            "x": result.x.tolist(),
            "fun": result.fun if math.isfinite(result.fun) else None,
            "x_lowest": result.x_lowest.tolist(),
            "fun_lowest": result.fun_lowest if math.isfinite(result.fun_lowest) else None,
            "ending": Ending(result.status).name.lower(),
            "history": result.history.tolist(),
            "failures": [vars(failure) for failure in failures],
        }
    )
