"""The result of a run, on stdout and in a result folder."""

import json
import math
from typing import Any

from scipy.optimize import OptimizeResult

from vsbbo.codec import params_text
from vsbbo.evaluations.table import write_table
from vsbbo.program.runner import Program
from vsbbo.runs.folder import ResultFolder
from vsbbo.solve_command.arguments import is_of_cutest
from vsbbo.solver import Ending

JSON_FORMAT = 1
_SHIFT = "As in the paper, this is f(x + s). 'own x' is x + s, and --no-shift gives f itself."


def result_text(result: OptimizeResult, fun: Any) -> str:
    """The point has all its digits, in the form that --x0 takes."""
    own = _unshifted(result, fun)
    lines = {
        "fun": repr(result.fun),
        "x": ",".join(map(repr, result.x.tolist())),
        **({"own x": ",".join(map(repr, own)), "shift": _SHIFT} if own else {}),
        **({"params": params_text(result.params)} if "params" in result else {}),
        **({"noise": f"{result.noise:.3g}"} if result.noise else {}),
        "nfev": result.nfev,
        **({"rounds": f"{result.rounds} of up to {result.batch}"} if result.batch > 1 else {}),
        "seed": result.seed,
        "success": str(result.success).lower(),
        "message": result.message,
    }
    return "\n".join(f"{name + ':':<9}{value}" for name, value in lines.items())


def result_json(result: OptimizeResult, fun: Any) -> str:
    return json.dumps({"format": JSON_FORMAT, **_summary(result, fun)})


def write_result(folder: ResultFolder, result: OptimizeResult, fun: Any) -> None:
    write_table(folder, result.evaluations)
    folder.write_summary(_summary(result, fun))


def _summary(result: OptimizeResult, fun: Any) -> dict[str, Any]:
    return {
        **{name: value for name, value in result.items() if name != "evaluations"},
        "x": result.x.tolist(),
        "fun": result.fun if math.isfinite(result.fun) else None,
        "x_lowest": result.x_lowest.tolist(),
        "fun_lowest": result.fun_lowest if math.isfinite(result.fun_lowest) else None,
        "ending": Ending(result.status).name.lower(),
        "history": result.history.tolist(),
        "failures": [vars(failure) for failure in (fun.failures if isinstance(fun, Program) else [])],
        **({"x_unshifted": own} if (own := _unshifted(result, fun)) else {}),
    }


def _unshifted(result: OptimizeResult, fun: Any) -> list[float] | None:
    is_shifted = is_of_cutest(fun) and fun.shift
    return (result.x + fun.evaluator.shift).tolist() if is_shifted else None
