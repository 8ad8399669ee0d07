"""`multistart`, the Python interface."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from vsbbo.resources import Resources
from vsbbo_cluster.connection import connect
from vsbbo_cluster.multistart_search.driver import run_search
from vsbbo_cluster.multistart_search.inputs.objective import objective_from
from vsbbo_cluster.multistart_search.inputs.settings import checked_settings
from vsbbo_cluster.multistart_search.result import MultistartResult


def multistart(
    fun: Callable[..., Any] | str,
    bounds: Any = None,
    runs: int = 32,
    max_evals: int | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    address: str | None = None,
    *,
    args: Any = (),
    x0: Any = None,
    radius: Any = None,
    target: float | None = None,
    parallel_runs: int | None = None,
    preset: str | os.PathLike[str] = "default",
    options: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    on_error: str = "raise",
    resources: Resources | Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> MultistartResult:
    """Find the minima of `fun(x, *args)` by many local runs on Ray. The result does not depend on `workers`.

    fun: a function, a `vsbbo.Program`, or "file.py:function". Only workers call it.
    bounds: a (lower, upper) pair for each variable. Open ends need `x0`.
    runs: how many runs start at Sobol points in the bounds, or within `radius` of `x0`.
    max_evals: the total over all runs. By default the search ends once restarts find nothing better.
    target: a value at which all runs stop.
    parallel_runs: how many runs go on in a round, and so how many workers can be busy.
    preset, options: the local solver's, as for `vsbbo.minimize`.
    timeout: seconds after which an evaluation counts as failed.
    on_error: "raise" stops at an exception, which carries the result so far as `.result`;
        "skip" counts it as a failed point.
    resources: what one run needs, such as {"cpus": 4, "gpus": 1}.
    out: a result folder. The same call resumes from it, and a larger `max_evals` extends it.
    """
    settings = checked_settings(
        bounds=bounds,
        x0=x0,
        radius=radius,
        runs=runs,
        parallel_runs=parallel_runs,
        max_evals=max_evals,
        target=target,
        seed=seed,
        preset=preset,
        options=options,
        timeout=timeout,
        on_error=on_error,
    )
    objective = objective_from(fun, args, len(settings.bounds[0]), settings.timeout)
    pool = partial(connect, workers, address, Resources.of(resources))
    return run_search(objective, settings, pool, out, progress)
