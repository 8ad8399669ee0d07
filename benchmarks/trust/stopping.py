"""How often `success` is false without random noise, and how soon a run ends. Prints a table for each kind.

    python benchmarks/trust/stopping.py [--half design] [--kinds tol penalty] [--batch 8] [--seeds 3] [--each]

The solver was designed on one half of the families. The other half is the default.

A run is right, and its success true, if an independent method gains at most ten times the allowed gap from
its answer. That gap is `tol`; or 10⁻⁵ of a penalised value; or three times a repeatable error or
the last printed digit. "Overrun" is the median of a run's evaluations over those that it took to come within
`tol`.
"""

import argparse
import itertools
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from designs import BOXES
from scipy import linalg, optimize

import vsbbo

CLEAR = 10  # a success is false if this many times the allowed gap is left


class Case(NamedTuple):
    family: str
    label: str
    fun: Callable
    x0: np.ndarray
    bounds: object
    gap: Callable  # of a point, above the local minimum that an independent method finds
    allowed: float
    tol: float | None = None


# Functions with a known minimum. Each returns the function, a start, the bounds and the gap.


def _linear_fit(design, rng, bounds):
    n = design.shape[1]
    box = bounds or (-np.inf, np.inf)
    data = design @ np.clip(rng.uniform(-1.5, 1.5, n), *box) + 0.01 * rng.normal(size=len(design))
    if bounds is None:  # or the minimiser would fit the errors, with amplitudes of 10¹⁰
        design, data = np.vstack([design, 1e-2 * np.eye(n)]), np.append(data, np.zeros(n))
    least = 2 * optimize.lsq_linear(design, data, box, method="bvls", tol=1e-14, max_iter=1000).cost

    def misfit(x):
        residuals = design @ x - data
        return residuals @ residuals

    return misfit, np.zeros(n), bounds and [bounds] * n, lambda x: misfit(x) - least


def exponentials(n, rng, bounds=(-1, 1)):
    return _linear_fit(
        100 * np.exp(-np.outer(np.linspace(0, 5, 2 * n), np.geomspace(0.2, 20, n))), rng, bounds
    )


def ellipsoid(n, rng, bounds=(-1, 1), decades=4):
    turn = linalg.qr(rng.normal(size=(n, n)))[0]
    return _linear_fit(np.logspace(decades - 1, -1, n)[:, None] * turn, rng, bounds)


def polynomial(n, rng, bounds=(-1, 1)):
    return _linear_fit(100 * np.vander(np.linspace(0, 1, 3 * n), n), rng, bounds)


def deconvolution(n, rng, bounds=(0, np.inf)):
    offsets = np.subtract.outer(np.linspace(0, 1, 2 * n), np.linspace(0, 1, n))
    return _linear_fit(30 * np.exp(-((offsets / 0.25) ** 2)), rng, bounds)


def regression(n, rng, bounds=(-1, 1)):
    return _linear_fit(3 * rng.normal(size=(3 * n, n)), rng, bounds)


def _nonlinear_fit(residuals, x0, bounds, offset):
    def misfit(x):
        values = residuals(x)
        return offset + values @ values

    def gap(x):
        box, tight = bounds or (-np.inf, np.inf), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-13)
        return misfit(x) - offset - 2 * optimize.least_squares(residuals, x, bounds=box, **tight).cost

    return misfit, x0, bounds and [bounds] * len(x0), gap


def rosenbrock(n, rng, bounds=None, steepness=10):
    def residuals(x):
        return 3 * np.concatenate([steepness * (x[1:] - x[:-1] ** 2), 1 - x[:-1]])

    return _nonlinear_fit(residuals, rng.uniform(-1.2, -0.5, n), bounds, 20)


def sine_valley(n, rng, bounds=None):
    def residuals(x):
        return np.append(100 * (x[1:] - np.sin(x[0] + np.arange(n - 1))), x[0] - 6)

    return _nonlinear_fit(residuals, rng.uniform(-0.5, 0.5, n), bounds, 5)


def circular_valley(n, rng, bounds=None):
    """Along a sphere, through a right angle."""
    goal = np.full(n, 2 / np.sqrt(n))

    def residuals(x):
        return np.append(20 * (x @ x - 4), x - goal)

    start = goal * (-1) ** np.arange(n) + rng.uniform(-0.2, 0.2, n)
    return _nonlinear_fit(residuals, start, bounds, 5)


def hyperbolic_valley(n, rng, bounds=(0.1, 8)):
    """The data fix the products of neighbours well, and the first variable poorly."""

    def residuals(x):
        return np.append(40 * (x[1:] * x[:-1] - 2), 1.5 * (x[0] - 4))

    return _nonlinear_fit(residuals, rng.uniform(0.5, 1.5, n), bounds, 5)


def decays(n, rng, bounds=(0.01, 30)):
    """Amplitudes and rates."""
    times, half = np.linspace(0, 4, 10 * n), n // 2
    truth = np.append(rng.uniform(1, 3, n - half), np.geomspace(0.3, 10, half))

    def model(x):
        return 30 * (np.exp(-np.outer(times, x[-half:])) @ x[:half] + x[half:-half].sum())

    data = model(truth) + 0.05 * rng.normal(size=len(times))
    return _nonlinear_fit(lambda x: model(x) - data, truth * rng.uniform(0.5, 2, n), bounds, 0)


def _kinked_fit(n, rng, bounds, is_minimax):
    design = 10 * rng.normal(size=(3 * n, n)) * np.logspace(0, -2, n) @ linalg.qr(rng.normal(size=(n, n)))[0]
    data = design @ rng.uniform(-1.5, 1.5, n) + rng.normal(size=3 * n)
    slack = np.ones((3 * n, 1)) if is_minimax else np.eye(3 * n)
    least = optimize.linprog(
        np.append(np.zeros(n), np.ones(slack.shape[1])),
        np.block([[design, -slack], [-design, -slack]]),
        np.append(data, -data),
        bounds=[bounds or (None, None)] * n + [(0, None)] * slack.shape[1],
    ).fun

    def misfit(x):
        sizes = np.abs(design @ x - data)
        return sizes.max() if is_minimax else sizes.sum()

    return misfit, np.zeros(n), bounds and [bounds] * n, lambda x: misfit(x) - least


def l1_fit(n, rng, bounds=(-1, 1)):
    return _kinked_fit(n, rng, bounds, False)


def minimax_fit(n, rng, bounds=(-1, 1)):
    return _kinked_fit(n, rng, bounds, True)


# The kinds


def _free(family):
    return partial(family, bounds=None)


SIZES, SMALL_SIZES = (2, 5, 10, 20, 40), (2, 4, 6, 10)
ILL_CONDITIONED = {
    "design": {
        "exponentials in a box": (exponentials, SIZES),
        "exponentials": (_free(exponentials), SIZES),
        "ellipsoid in a box": (ellipsoid, SIZES),
        "steep Rosenbrock": (partial(rosenbrock, steepness=100), SMALL_SIZES),
        "Rosenbrock in a box": (partial(rosenbrock, bounds=(-2, 0.9)), SIZES),
        "L1 fit in a box": (l1_fit, SIZES[:-1]),
        "L1 fit": (_free(l1_fit), SIZES[:-1]),
    },
    "published": {
        "polynomial in a box": (polynomial, SIZES),
        "polynomial": (_free(polynomial), SIZES),
        "positive deconvolution": (deconvolution, SIZES),
        "sine valley": (sine_valley, SIZES),
        "decays": (decays, SMALL_SIZES),
        "minimax fit in a box": (minimax_fit, SIZES[:-1]),
        "minimax fit": (_free(minimax_fit), SIZES[:-1]),
    },
}
MILD = {
    "design": {
        "Rosenbrock": (rosenbrock, (2, 4, 6, 10, 20)),
        "round ellipsoid in a box": (partial(ellipsoid, decades=1.5), (2, 6, 10, 20)),
        "sine valley in a box": (partial(sine_valley, bounds=(-0.9, 3)), (2, 4, 6)),
    },
    "published": {
        "regression in a box": (regression, (2, 6, 10, 20)),
        "regression": (_free(regression), (2, 6, 10, 20)),
        "circular valley": (circular_valley, (2, 4, 6)),
        "hyperbolic valley in a box": (hyperbolic_valley, (2, 4, 6)),
    },
}


def tol_cases(families, tols, half, seed):
    for name, (family, sizes) in families[half].items():
        for n, tol in itertools.product(sizes, tols):
            yield Case(name, f"n={n} tol={tol:g}", *family(n, np.random.default_rng([seed, n])), tol, tol)


def _scattered(x, _value, _size):
    return zlib.crc32(x.tobytes()) / 2**32


def _sawtooth(x, _value, _size):
    """Smooth between jumps, as when a solver changes its number of steps."""
    return (3e4 * np.sqrt(np.arange(2.0, len(x) + 2)) @ x) % 1


def _rippled(x, _value, _size):
    return 0.5 + 0.5 * np.sin(1e7 * np.sqrt(np.arange(2.0, len(x) + 2)) @ x)


def _rounded(_x, value, size):
    """Up, as when the value is printed with few digits."""
    unit = 10 ** np.floor(np.log10(size))
    return -value % unit / size


PATTERNS = (_scattered, _sawtooth, _rippled, _rounded)


def with_error(fun, pattern, size, is_relative, x):
    value = fun(x)
    size *= abs(value) if is_relative else 1
    return value + size * pattern(x, value, size)


def error_cases(half, seed):
    """A repeatable error. Less its minimum, a function has an absolute one that outgrows its value."""
    turns = itertools.count(seed)
    for name, (family, sizes) in MILD[half].items():
        for n, size, is_relative in itertools.product(sizes, (1e-8, 1e-5, 1e-3), (True, False)):
            rng = np.random.default_rng([seed, n])
            fun, x0, bounds, gap = family(n, rng, **({"bounds": (-2, 0.9)} if family is rosenbrock else {}))
            least = fun(x0) - gap(x0)
            shift = 100 if is_relative else -least * (n % 4 == 2)
            pattern = PATTERNS[next(turns) % len(PATTERNS)]
            erring = partial(with_error, lambda x, f=fun, c=shift: f(x) + c, pattern, size, is_relative)
            label = f"n={n} {'relative' if is_relative else 'absolute'} {size:g} {pattern.__name__}"
            yield Case(name, label, erring, x0, bounds, gap, 3 * size * (least + shift if is_relative else 1))


def penalised(design, weight, power, x):
    cost, limits = design(x.tolist())
    return cost + weight * sum([limit**power for limit in limits if limit > 0])


def penalty_gap(design, weight, power, box, x):
    """Relative to the value. SLSQP starts at x, with a variable for each violation, so that all is smooth."""
    value, n, sizes = (
        penalised(design, weight, power, x),
        len(x),
        np.maximum(np.abs(x), 0.01 * np.ptp(box, axis=1)),
    )
    cost, limits = design(x.tolist())
    unit = (abs(cost) / weight) ** (1 / power)  # of a violation

    def total(z):
        return design((z[:n] * sizes).tolist())[0] / abs(cost) + np.sum(z[n:] ** power)

    def room(z):
        return unit * z[n:] - design((z[:n] * sizes).tolist())[1]

    found = optimize.minimize(
        total,
        np.append(x / sizes, np.maximum(limits, 0) / unit),
        method="SLSQP",
        bounds=[*(box / sizes[:, None]), *[(0, None)] * len(limits)],
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return (value / abs(cost) - found.fun) if room(found.x).min() > -1e-7 else np.nan


def penalty_cases(half, seed):
    for design, box in BOXES[half].items():
        box = np.array(box, dtype=float)
        for power, weight in itertools.product((1, 2), (1e3, 1e6, 1e9)):
            rng = np.random.default_rng([seed, power, int(weight)])
            x0 = box[:, 0] + rng.uniform(0.2, 0.8, len(box)) * np.ptp(box, axis=1)
            fun, gap = (
                partial(penalised, design, weight, power),
                partial(penalty_gap, design, weight, power, box),
            )
            yield Case(design.__name__, f"power={power} weight={weight:g}", fun, x0, box, gap, 1e-5)


def printed(fun, x):
    return float(f"{fun(x):.3e}")


def gap_in_last_digits(fun, relative_gap, x):
    size = abs(fun(x))
    return relative_gap(x) * size / 10 ** (np.floor(np.log10(size)) - 3)


def printed_cases(half, seed):
    """The penalised values, printed with 4 digits."""
    for case in penalty_cases(half, seed):
        gap = partial(gap_in_last_digits, case.fun, case.gap)
        yield case._replace(fun=partial(printed, case.fun), gap=gap, allowed=3)


def loose_penalty_cases(half, seed):
    """The penalised values, with a `tol` of a share of the cost at the start."""
    for case, share in itertools.product(penalty_cases(half, seed), (1e-2, 1e-4)):
        tol = share * abs(case.fun.args[0](case.x0.tolist())[0])
        gap = partial(absolute_gap, case.fun, case.gap)
        yield case._replace(label=f"{case.label} {share=}", gap=gap, allowed=tol, tol=tol)


def absolute_gap(fun, relative_gap, x):
    return relative_gap(x) * abs(fun.args[0](x.tolist())[0])


# Starts from which no single variable leads down, or from which symmetry leads to such a point


def coupled_pair(n, rng, bounds=None):
    weights, coupling = np.exp(rng.uniform(-1, 1, n)), rng.uniform(2.2, 4)

    def energy(x):
        z = weights * x
        return 1 + z @ z - coupling * z[0] * z[1] + (z @ z) ** 2

    return energy, np.zeros(n), bounds and [bounds] * n


def buckling(n, rng, bounds=None):
    """A straight beam, beyond its critical load."""
    load = rng.uniform(1.5, 3) * (np.pi / (n + 1)) ** 2

    def energy(x):
        return np.sum(np.diff(x, prepend=0, append=0) ** 2) + np.sum(x**4 - load * x**2)

    return energy, np.zeros(n), bounds and [bounds] * n


def factorisation(n, rng, bounds=None):
    """Of a matrix, with a ridge penalty."""
    matrix = np.outer(*rng.uniform(0.5, 1.5, (2, n // 2))) + 0.1 * rng.normal(size=(n // 2, n // 2))

    def misfit(x):
        return np.sum((np.outer(x[: n // 2], x[n // 2 :]) - matrix) ** 2) + 0.3 * n * x @ x

    return misfit, np.zeros(n), bounds and [bounds] * n


def magnet(n, rng, bounds=None):
    """Spins with random couplings, in a mean field. Half of the variables are unrelated to them."""
    half = n // 2
    couplings = rng.normal(size=(half, half))
    couplings = np.triu(couplings, 1) + np.triu(couplings, 1).T
    couplings *= rng.uniform(1.2, 2) / np.linalg.eigvalsh(couplings)[-1]

    def energy(x):
        spins = x[:half]
        return spins @ spins - spins @ couplings @ spins + np.sum(spins**4) + np.sum((x[half:] - 1) ** 2)

    return energy, np.zeros(n), bounds and [bounds] * n


def network(n, rng, bounds=None):
    """With one hidden layer and weight decay."""
    inputs = rng.normal(size=40)
    data = np.tanh(2 * inputs) + 0.1 * rng.normal(size=40)

    def loss(x):
        return np.mean((np.tanh(np.outer(inputs, x[: n // 2])) @ x[n // 2 :] - data) ** 2) + 0.2 * x @ x

    return loss, np.zeros(n), bounds and [bounds] * n


def twisted_chain(n, rng, bounds=None):
    """Angles, each of which is drawn to the next and repelled by the one after it."""
    repulsion = rng.uniform(0.35, 0.6)

    def energy(x):
        x = np.append([0, 0], x)
        return repulsion * np.cos(x[2:] - x[:-2]).sum() - np.cos(np.diff(x)).sum()

    return energy, np.zeros(n), bounds and [bounds] * n


def phase_retrieval(n, rng, bounds=None):
    """Only the squares of the measurements are known. A ridge penalty keeps each variable alone at 0."""
    design = rng.normal(size=(4 * n, n))
    squares = (design @ rng.uniform(0, 1, n) / np.sqrt(n)) ** 2
    pulls = 2 * design.T @ (squares[:, None] * design) / len(design)
    ridge = 0.5 * (pulls.diagonal().max() + np.linalg.eigvalsh(pulls)[-1])

    def misfit(x):
        return np.mean(((design @ x) ** 2 - squares) ** 2) + ridge * x @ x

    return misfit, np.zeros(n), bounds and [bounds] * n


SADDLES = {
    "design": (coupled_pair, buckling, magnet, twisted_chain),
    "published": (factorisation, network, phase_retrieval),
}


def saddle_gap(fun, bounds, x):
    starts = x + 0.01 * np.random.default_rng(0).uniform(0, 1, (2, len(x))) * [[1], [-1]]
    return fun(x) - min(optimize.minimize(fun, each, method="L-BFGS-B", bounds=bounds).fun for each in starts)


def saddle_cases(half, seed):
    kinds = itertools.product(SADDLES[half], (4, 10, 20, 50), (None, (0, np.inf)), (None, 1e-6))
    for family, n, bounds, tol in kinds:
        fun, x0, box = family(n, np.random.default_rng([seed, n]), bounds)
        name = family.__name__ + (" from a corner" if box else "")
        yield Case(name, f"{n=} {tol=}", fun, x0, box, partial(saddle_gap, fun, box), 1e-6, tol)


KINDS = {
    "tol": partial(tol_cases, ILL_CONDITIONED, (1e-1, 1e-3, 1e-6)),
    "penalty": penalty_cases,
    "loose-penalty": loose_penalty_cases,
    "saddle": saddle_cases,
    "error": error_cases,
    "printed": printed_cases,
    "loose": partial(tol_cases, MILD, (1e-1, 1e-3)),
}


class Trial(NamedTuple):
    right: bool
    success: bool
    false_success: bool
    evals: int
    overrun: float  # the evaluations, over those after which the value was within `tol`


def run_trial(case, seed, batch, is_shown=False):
    result = vsbbo.minimize(case.fun, case.x0, bounds=case.bounds, tol=case.tol, seed=seed, batch=batch)
    gap = case.gap(result.x)
    within = [evals for evals, value in result.history if case.tol and value - result.fun + gap <= case.tol]
    is_false = bool(result.success and gap > CLEAR * case.allowed)
    if is_shown:
        verdict = "FALSE" if is_false else "success" if result.success else vsbbo.Ending(result.status).name
        print(
            case.family,
            case.label,
            f"{seed=} {verdict} gap={gap / case.allowed:.2g}",
            result.nfev,
            *within[:1],
        )
    overrun = result.nfev / within[0] if within else np.nan
    return Trial(gap <= CLEAR * case.allowed, result.success, is_false, result.nfev, overrun)


def row(name, trials):
    right, success, false, evals, overrun = np.array(trials, dtype=float).T
    cells = [f"{len(trials)}", f"{right.mean():.0%}", f"{success.mean():.0%}", f"{false.mean():.1%}"]
    cells += [f"{np.median(evals):,.0f}", f"{np.quantile(evals, 0.9):,.0f}"]
    cells += ["" if np.isnan(overrun).all() else f"{np.nanmedian(overrun):.2f}"]
    return f"| {name} | {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--half", choices=("design", "published"), default="published")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--batch", type=int, default=1)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--each", action="store_true", help="Also print a line for each run.")
    arguments = parser.parse_args()
    for kind in arguments.kinds:
        trials = defaultdict(list)
        for seed in range(arguments.seeds):
            for case in KINDS[kind](arguments.half, seed):
                trials[case.family].append(run_trial(case, seed, arguments.batch, arguments.each))
        trials["all"] = list(itertools.chain(*trials.values()))
        print(f"\n| {kind} | Runs | Right | Successes | False | Evaluations | 90% of runs | Overrun |")
        print(f"|---|{'---:|' * 7}", *itertools.starmap(row, trials.items()), sep="\n", flush=True)


if __name__ == "__main__":
    main()
