"""Other libraries' solvers, with options that make them competitive, as in §5.3 of the paper.

The common rule: switch off limits and convergence tests, so that the protocol alone ends a run. Steps and
memories are the best of a few values that were tried on the training families.
Each function takes the gated objective, the start, the budget, the seed and the options; and `bounds`, if the
problem has any.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from vsbbo.solver import Box

Function = Callable[[np.ndarray], float]

C_INT_MAX = 2**31 - 1
DIRECT_MAX_NUMBERS = 10**8  # DIRECT allocates room for all its points at the start


def _scales(x0: np.ndarray) -> np.ndarray:
    return np.maximum(1.0, np.abs(x0))


def _steps(x0: np.ndarray, step: float, bounds: Box | None) -> np.ndarray:
    """At most a quarter of each range. A fixed variable keeps its step, which must not be 0."""
    steps = step * _scales(x0)
    widths = np.inf if bounds is None else bounds[1] - bounds[0]
    return np.where(widths > 0, np.minimum(steps, widths / 4), steps)


def _box(x0: np.ndarray, radius: float, bounds: Box | None) -> Box:
    """The global solvers need an end where the problem has none."""
    around = x0 - radius * _scales(x0), x0 + radius * _scales(x0)
    if bounds is None:
        return around
    lower, upper = np.where(np.isfinite(bounds), bounds, around)
    return lower, np.maximum(upper, np.nextafter(lower, np.inf))


def _scipy_local(
    method: str,
    limits: tuple[str, ...],
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    from scipy.optimize import Bounds, minimize

    jac = options.pop("jac", None)
    if "step" in options:
        options["initial_simplex"] = np.vstack([x0, x0 + np.diag(_steps(x0, options.pop("step"), bounds))])
    options = dict.fromkeys(limits, budget + 1) | options
    minimize(fun, x0, method=method, jac=jac, bounds=bounds and Bounds(*bounds), options=options)


def _differential_evolution(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    radius: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    from scipy.optimize import Bounds, differential_evolution

    box, rng = Bounds(*_box(x0, radius, bounds)), np.random.default_rng(seed)
    if bounds:  # SciPy's rounding can put a start on a bound outside it.
        margin = 1e-9 * (box.ub - box.lb)
        x0 = np.clip(x0, box.lb + margin, box.ub - margin)
    while True:  # restart when the population has collapsed; the gate ends the loop
        differential_evolution(fun, box, x0=x0, maxiter=budget, rng=rng, **options)


def _dual_annealing(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    radius: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    from scipy.optimize import Bounds, dual_annealing

    box = Bounds(*_box(x0, radius, bounds))
    dual_annealing(fun, box, x0=x0, maxiter=budget, maxfun=budget + 1, rng=seed, **options)


def _direct(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    radius: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    from scipy.optimize import Bounds, direct

    points = min(budget + 1, DIRECT_MAX_NUMBERS // x0.size)
    direct(fun, Bounds(*_box(x0, radius, bounds)), maxfun=points, maxiter=points, **options)


def _nlopt(
    algorithm: str,
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    import nlopt

    nlopt.srand(seed)
    optimizer = nlopt.opt(getattr(nlopt, algorithm), x0.size)
    optimizer.set_min_objective(lambda x, gradient: fun(x))
    optimizer.set_maxeval(min(budget + 1, C_INT_MAX))
    if "step" in options:
        optimizer.set_initial_step(_steps(x0, options["step"], bounds))
    if "radius" in options:
        bounds = _box(x0, options["radius"], bounds)
        optimizer.set_population(options["population"])
    if bounds:
        optimizer.set_lower_bounds(bounds[0])
        optimizer.set_upper_bounds(bounds[1])
    if "local_ftol_rel" in options:
        local = nlopt.opt(nlopt.LN_BOBYQA, x0.size)
        local.set_ftol_rel(options["local_ftol_rel"])
        local.set_xtol_rel(options["local_xtol_rel"])
        optimizer.set_local_optimizer(local)
    try:
        optimizer.optimize(x0)
    except nlopt.RoundoffLimited:
        return  # NLopt's way to say that it has converged


def _newuoa(fun: Function, x0: np.ndarray, budget: int, seed: int, **options: Any) -> None:
    if x0.size == 1:  # it needs two variables, so it gets an idle one
        _newuoa(lambda x: fun(x[:1]), np.repeat(x0, 2), budget, seed, **options)
    else:
        _nlopt("LN_NEWUOA", fun, x0, budget, seed, **options)


def _cma(
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    step: float,
    bounds: Box | None = None,
    **options: Any,
) -> None:
    import cma

    restarting = {key: options.pop(key) for key in ("restarts", "incpopsize", "bipop")}
    quiet = {"verbose": -9, "verb_log": 0, "verb_disp": 0, "signals_filename": ""}
    # cma draws from NumPy's global generator, which is seeded for every peer; nan keeps it from reseeding.
    fixed: dict[str, Any] = {"seed": np.nan, "maxiter": np.inf}
    if x0.size > 1:
        fixed["CMA_stds"] = _scales(x0) if bounds is None else _steps(x0, step, bounds) / step
    if bounds:
        fixed["bounds"] = [end.tolist() for end in bounds]
    cma.fmin2(fun, x0, step, quiet | fixed | options, **restarting)


@dataclass(frozen=True)
class Method:
    """A peer's declaration."""

    description: str
    module: str  # imported before the clock starts
    run: Callable[..., None]
    defaults: Mapping[str, Any]
    more_options: tuple[str, ...] = ()  # those that stay at the library's default unless a config sets them
    deterministic: bool = False
    takes_bounds: bool = False
    version: int = 1  # Raise it when `run` or `defaults` change, so that stored runs are kept apart.
    # What a study searches, declared as variables are. A `start` is about the library's own default.
    space: Mapping[str, Any] = field(default_factory=dict)


_CMA_OPTIONS = ("popsize", "tolfun", "tolfunhist", "tolx", "tolstagnation", "CMA_active", "CMA_diagonal")
_CMA_DEFAULTS = {"step": 0.3, "restarts": 7, "incpopsize": 2}
_FLAG = {"choices": [False, True]}
_STEP, _RADIUS = {"low": 1e-3, "high": 10, "log": True}, {"low": 0.3, "high": 100, "log": True}
_DIFFERENCES = {
    "jac": {"choices": ["2-point", "3-point"]},
    "finite_diff_rel_step": {"low": 1e-10, "high": 0.1, "log": True, "start": 1.5e-8},
}
_POPULATION = {"low": 5, "high": 500, "log": True, "integer": True, "start": 50}
_CMA_SPACE = {
    "step": _STEP,
    "popsize": {"low": 4, "high": 200, "log": True, "integer": True, "start": 10},
    "incpopsize": {"low": 1, "high": 4, "integer": True},
    "CMA_active": {**_FLAG, "start": True},
    "tolfun": {"low": 1e-14, "high": 1e-3, "log": True, "start": 1e-11},
}

METHODS: dict[str, Method] = {
    "scipy:BFGS": Method(
        "SciPy's BFGS with forward differences, in the role of the paper's FMINUNC",
        "scipy.optimize",
        partial(_scipy_local, "BFGS", ("maxiter",)),
        {"jac": "2-point", "gtol": 0.0},
        ("eps", "finite_diff_rel_step", "xrtol", "c1", "c2"),
        deterministic=True,
        space={**_DIFFERENCES, "c2": {"low": 0.05, "high": 0.99, "start": 0.9}},
    ),
    "scipy:L-BFGS-B": Method(
        "SciPy's L-BFGS-B with forward differences, in the role of the paper's FMINUNC",
        "scipy.optimize",
        partial(_scipy_local, "L-BFGS-B", ("maxiter", "maxfun")),
        {"jac": "2-point", "ftol": 0.0, "gtol": 0.0, "maxcor": 30, "maxls": 20},
        ("eps", "finite_diff_rel_step"),
        deterministic=True,
        takes_bounds=True,
        space={
            **_DIFFERENCES,
            "maxcor": {"low": 2, "high": 100, "log": True, "integer": True},
            "maxls": {"low": 3, "high": 60, "log": True, "integer": True},
        },
    ),
    "scipy:Nelder-Mead": Method(
        "SciPy's Nelder–Mead with coefficients adapted to n",
        "scipy.optimize",
        partial(_scipy_local, "Nelder-Mead", ("maxiter", "maxfev")),
        {"adaptive": True, "step": 1.0, "xatol": 0.0, "fatol": 0.0},
        deterministic=True,
        takes_bounds=True,
        space={"adaptive": _FLAG, "step": _STEP},
    ),
    "scipy:Powell": Method(
        "SciPy's Powell method of conjugate directions",
        "scipy.optimize",
        partial(_scipy_local, "Powell", ("maxiter", "maxfev")),
        {"xtol": 1e-2, "ftol": 0.0},
        deterministic=True,
        takes_bounds=True,
        space={"xtol": {"low": 1e-6, "high": 0.5, "log": True}},
    ),
    "scipy:COBYQA": Method(
        "SciPy's COBYQA, a trust-region method on quadratic models",
        "scipy.optimize",
        partial(_scipy_local, "COBYQA", ("maxiter", "maxfev")),
        {"initial_tr_radius": 1.0, "final_tr_radius": 1e-12},
        deterministic=True,
        takes_bounds=True,
        space={"initial_tr_radius": _STEP},
    ),
    "scipy:differential_evolution": Method(
        "SciPy's differential evolution, polished and restarted, in a box around the start",
        "scipy.optimize",
        _differential_evolution,
        {"radius": 10.0, "popsize": 5, "tol": 0.01, "polish": True},
        ("strategy", "mutation", "recombination", "init", "atol"),
        takes_bounds=True,
        space={
            "radius": _RADIUS,
            "popsize": {"low": 2, "high": 40, "log": True, "integer": True},
            "tol": {"low": 1e-4, "high": 3, "log": True},
            "polish": _FLAG,
            "strategy": {
                "choices": ["best1bin", "best1exp", "rand1bin", "randtobest1bin", "currenttobest1bin"],
                "start": "best1bin",
            },
            "mutation": {"low": 0.2, "high": 1.5, "start": 0.75},
            "recombination": {"low": 0.05, "high": 1, "start": 0.7},
        },
    ),
    "scipy:dual_annealing": Method(
        "SciPy's dual annealing in a box around the start",
        "scipy.optimize",
        _dual_annealing,
        {"radius": 10.0},
        ("initial_temp", "restart_temp_ratio", "visit", "accept", "no_local_search"),
        takes_bounds=True,
        space={
            "radius": _RADIUS,
            "initial_temp": {"low": 1, "high": 5e4, "log": True, "start": 5230},
            "restart_temp_ratio": {"low": 1e-6, "high": 0.1, "log": True, "start": 2e-5},
            "visit": {"low": 1.5, "high": 2.95, "start": 2.62},
            "no_local_search": {**_FLAG, "start": False},
        },
    ),
    "scipy:direct": Method(
        "SciPy's locally biased DIRECT in a box around the start",
        "scipy.optimize",
        _direct,
        {"radius": 10.0, "locally_biased": True, "eps": 1e-4, "vol_tol": 0.0, "len_tol": 0.0},
        deterministic=True,
        takes_bounds=True,
        space={"radius": _RADIUS, "locally_biased": _FLAG, "eps": {"low": 1e-8, "high": 0.1, "log": True}},
    ),
    "nlopt:NEWUOA": Method(
        "NLopt's NEWUOA, Powell's trust-region method on quadratic models",
        "nlopt",
        _newuoa,
        {"step": 0.5},
        deterministic=True,
        space={"step": _STEP},
    ),
    "nlopt:SBPLX": Method(
        "NLopt's Subplex: Nelder–Mead on a sequence of subspaces",
        "nlopt",
        partial(_nlopt, "LN_SBPLX"),
        {"step": 0.5},
        deterministic=True,
        takes_bounds=True,
        space={"step": _STEP},
    ),
    "nlopt:CRS2": Method(
        "NLopt's controlled random search with local mutation, in a box around the start",
        "nlopt",
        partial(_nlopt, "GN_CRS2_LM"),
        {"radius": 10.0, "population": 0},
        takes_bounds=True,
        space={"radius": _RADIUS, "population": _POPULATION},
    ),
    "nlopt:MLSL": Method(
        "NLopt's multi-level single linkage with BOBYQA, in a box around the start",
        "nlopt",
        partial(_nlopt, "G_MLSL"),
        {"radius": 10.0, "population": 0, "local_ftol_rel": 1e-10, "local_xtol_rel": 1e-10},
        takes_bounds=True,
        space={
            "radius": _RADIUS,
            "population": {"low": 1, "high": 100, "log": True, "integer": True, "start": 4},
            "local_ftol_rel": {"low": 1e-12, "high": 0.01, "log": True},
            "local_xtol_rel": {"low": 1e-12, "high": 0.01, "log": True},
        },
    ),
    "cma:CMA-ES": Method(
        "CMA-ES, restarted with a growing population (IPOP)",
        "cma",
        _cma,
        _CMA_DEFAULTS | {"bipop": False},
        _CMA_OPTIONS,
        takes_bounds=True,
        space=_CMA_SPACE,
    ),
    "cma:BIPOP": Method(
        "CMA-ES, restarted with large and small populations in turn",
        "cma",
        _cma,
        _CMA_DEFAULTS | {"bipop": True},
        _CMA_OPTIONS,
        takes_bounds=True,
        space=_CMA_SPACE,
    ),
}
