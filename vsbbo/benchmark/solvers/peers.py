"""Other libraries' solvers, with options that make them competitive, as in §5.3 of the paper.

The common rule: switch off limits and convergence tests, so that the protocol alone ends a run. Steps and
memories are the best of a few values that were tried on the training families.
Each function takes the gated objective, the start, the budget, the seed and the options.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], float]

C_INT_MAX = 2**31 - 1
DIRECT_MAX_NUMBERS = 10**8  # DIRECT allocates room for all its points at the start


def _scales(x0: np.ndarray) -> np.ndarray:
    return np.maximum(1.0, np.abs(x0))


def _box(x0: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The global solvers need bounds, and the problems have none."""
    return x0 - radius * _scales(x0), x0 + radius * _scales(x0)


def _scipy_local(
    method: str,
    limits: tuple[str, ...],
    fun: Function,
    x0: np.ndarray,
    budget: int,
    seed: int,
    **options: Any,
) -> None:
    from scipy.optimize import minimize

    jac = options.pop("jac", None)
    if "step" in options:
        options["initial_simplex"] = np.vstack([x0, x0 + np.diag(options.pop("step") * _scales(x0))])
    minimize(fun, x0, method=method, jac=jac, options=dict.fromkeys(limits, budget + 1) | options)


def _differential_evolution(
    fun: Function, x0: np.ndarray, budget: int, seed: int, radius: float, **options: Any
) -> None:
    from scipy.optimize import Bounds, differential_evolution

    bounds, rng = Bounds(*_box(x0, radius)), np.random.default_rng(seed)
    while True:  # restart when the population has collapsed; the gate ends the loop
        differential_evolution(fun, bounds, x0=x0, maxiter=budget, rng=rng, **options)


def _dual_annealing(
    fun: Function, x0: np.ndarray, budget: int, seed: int, radius: float, **options: Any
) -> None:
    from scipy.optimize import Bounds, dual_annealing

    bounds = Bounds(*_box(x0, radius))
    dual_annealing(fun, bounds, x0=x0, maxiter=budget, maxfun=budget + 1, rng=seed, **options)


def _direct(fun: Function, x0: np.ndarray, budget: int, seed: int, radius: float, **options: Any) -> None:
    from scipy.optimize import Bounds, direct

    points = min(budget + 1, DIRECT_MAX_NUMBERS // x0.size)
    direct(fun, Bounds(*_box(x0, radius)), maxfun=points, maxiter=points, **options)


def _nlopt(algorithm: str, fun: Function, x0: np.ndarray, budget: int, seed: int, **options: Any) -> None:
    import nlopt

    nlopt.srand(seed)
    optimizer = nlopt.opt(getattr(nlopt, algorithm), x0.size)
    optimizer.set_min_objective(lambda x, gradient: fun(x))
    optimizer.set_maxeval(min(budget + 1, C_INT_MAX))
    if "step" in options:
        optimizer.set_initial_step(options["step"] * _scales(x0))
    if "radius" in options:
        lower, upper = _box(x0, options["radius"])
        optimizer.set_lower_bounds(lower)
        optimizer.set_upper_bounds(upper)
        optimizer.set_population(options["population"])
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


def _cma(fun: Function, x0: np.ndarray, budget: int, seed: int, step: float, **options: Any) -> None:
    import cma

    restarting = {key: options.pop(key) for key in ("restarts", "incpopsize", "bipop")}
    quiet = {"verbose": -9, "verb_log": 0, "verb_disp": 0, "signals_filename": ""}
    # cma draws from NumPy's global generator, which is seeded for every peer; nan keeps it from reseeding.
    fixed = {"seed": np.nan, "maxiter": np.inf} | ({"CMA_stds": _scales(x0)} if x0.size > 1 else {})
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
    version: int = 1  # Raise it when `run` or `defaults` change, so that stored runs are kept apart.


_CMA_OPTIONS = ("popsize", "tolfun", "tolfunhist", "tolx", "tolstagnation", "CMA_active", "CMA_diagonal")
_CMA_DEFAULTS = {"step": 0.3, "restarts": 7, "incpopsize": 2}

METHODS: dict[str, Method] = {
    "scipy:BFGS": Method(
        "SciPy's BFGS with forward differences, in the role of the paper's FMINUNC",
        "scipy.optimize",
        partial(_scipy_local, "BFGS", ("maxiter",)),
        {"jac": "2-point", "gtol": 0.0},
        ("eps", "finite_diff_rel_step", "xrtol", "c1", "c2"),
        deterministic=True,
    ),
    "scipy:L-BFGS-B": Method(
        "SciPy's L-BFGS-B with forward differences, in the role of the paper's FMINUNC",
        "scipy.optimize",
        partial(_scipy_local, "L-BFGS-B", ("maxiter", "maxfun")),
        {"jac": "2-point", "ftol": 0.0, "gtol": 0.0, "maxcor": 30, "maxls": 20},
        ("eps", "finite_diff_rel_step"),
        deterministic=True,
    ),
    "scipy:Nelder-Mead": Method(
        "SciPy's Nelder–Mead with coefficients adapted to n",
        "scipy.optimize",
        partial(_scipy_local, "Nelder-Mead", ("maxiter", "maxfev")),
        {"adaptive": True, "step": 1.0, "xatol": 0.0, "fatol": 0.0},
        deterministic=True,
    ),
    "scipy:Powell": Method(
        "SciPy's Powell method of conjugate directions",
        "scipy.optimize",
        partial(_scipy_local, "Powell", ("maxiter", "maxfev")),
        {"xtol": 1e-2, "ftol": 0.0},
        deterministic=True,
    ),
    "scipy:COBYQA": Method(
        "SciPy's COBYQA, a trust-region method on quadratic models",
        "scipy.optimize",
        partial(_scipy_local, "COBYQA", ("maxiter", "maxfev")),
        {"initial_tr_radius": 1.0, "final_tr_radius": 1e-12},
        deterministic=True,
    ),
    "scipy:differential_evolution": Method(
        "SciPy's differential evolution, polished and restarted, in a box around the start",
        "scipy.optimize",
        _differential_evolution,
        {"radius": 10.0, "popsize": 5, "tol": 0.01, "polish": True},
        ("strategy", "mutation", "recombination", "init", "atol"),
    ),
    "scipy:dual_annealing": Method(
        "SciPy's dual annealing in a box around the start",
        "scipy.optimize",
        _dual_annealing,
        {"radius": 10.0},
        ("initial_temp", "restart_temp_ratio", "visit", "accept", "no_local_search"),
    ),
    "scipy:direct": Method(
        "SciPy's locally biased DIRECT in a box around the start",
        "scipy.optimize",
        _direct,
        {"radius": 10.0, "locally_biased": True, "eps": 1e-4, "vol_tol": 0.0, "len_tol": 0.0},
        deterministic=True,
    ),
    "nlopt:NEWUOA": Method(
        "NLopt's NEWUOA, Powell's trust-region method on quadratic models",
        "nlopt",
        _newuoa,
        {"step": 0.5},
        deterministic=True,
    ),
    "nlopt:SBPLX": Method(
        "NLopt's Subplex: Nelder–Mead on a sequence of subspaces",
        "nlopt",
        partial(_nlopt, "LN_SBPLX"),
        {"step": 0.5},
        deterministic=True,
    ),
    "nlopt:CRS2": Method(
        "NLopt's controlled random search with local mutation, in a box around the start",
        "nlopt",
        partial(_nlopt, "GN_CRS2_LM"),
        {"radius": 10.0, "population": 0},
    ),
    "nlopt:MLSL": Method(
        "NLopt's multi-level single linkage with BOBYQA, in a box around the start",
        "nlopt",
        partial(_nlopt, "G_MLSL"),
        {"radius": 10.0, "population": 0, "local_ftol_rel": 1e-10, "local_xtol_rel": 1e-10},
    ),
    "cma:CMA-ES": Method(
        "CMA-ES, restarted with a growing population (IPOP)",
        "cma",
        _cma,
        _CMA_DEFAULTS | {"bipop": False},
        _CMA_OPTIONS,
    ),
    "cma:BIPOP": Method(
        "CMA-ES, restarted with large and small populations in turn",
        "cma",
        _cma,
        _CMA_DEFAULTS | {"bipop": True},
        _CMA_OPTIONS,
    ),
}
