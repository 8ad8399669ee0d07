"""The result of a run, on stdout and in a result folder."""

import json
import math
from collections.abc import Sequence
from typing import Any

from scipy.optimize import OptimizeResult

from vsbbo.codec import params_text
from vsbbo.evaluations.table import write_table
from vsbbo.objectives.program import Failure
from vsbbo.runs.folder import ResultFolder
from vsbbo.solver import Ending

JSON_FORMAT = 1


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
    return json.dumps({"format": JSON_FORMAT, **_summary(result, failures)})


def write_result(folder: ResultFolder, result: OptimizeResult, failures: Sequence[Failure]) -> None:
    write_table(folder, result.evaluations)
    folder.write_summary(_summary(result, failures))


def _summary(result: OptimizeResult, failures: Sequence[Failure]) -> dict[str, Any]:
    return {
        **{name: value for name, value in result.items() if name != "evaluations"},
        "x": result.x.tolist(),
        "fun": result.fun if math.isfinite(result.fun) else None,
        "x_lowest": result.x_lowest.tolist(),
        "fun_lowest": result.fun_lowest if math.isfinite(result.fun_lowest) else None,
        "ending": Ending(result.status).name.lower(),
        "history": result.history.tolist(),
        "failures": [vars(failure) for failure in failures],
    }
