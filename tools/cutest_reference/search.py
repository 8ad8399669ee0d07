"""Search one instance for its lowest value: many kinds of start, each followed by a local descent."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

from tools.cutest_reference.annealing import anneal
from tools.cutest_reference.derivatives import Differentiable
from tools.cutest_reference.descent import newton, quasi_newton
from tools.cutest_reference.findings import Found
from tools.cutest_reference.offers import LOCAL_PROBLEMS
from vsbbo.cutest.catalogue import Instance
from vsbbo.cutest.evaluator import paper_shift
from vsbbo.cutest.problem import Problem
from vsbbo.cutest.translation.circuit import Floats
from vsbbo.solver import Limits, load_preset, solve

_ZERO = 1e-18  # a sum of squares this small needs no further search
_SAME = 1e-10  # relative difference of two values of one minimum
_NUDGE = 1e-11  # relative
_LARGEST_SCALE = 1e4  # a huge start value does not excuse more noise than this one
_AGREEING = 60  # descents in a row to the lowest value that end the search
_OPERATIONS_PER_SECOND = 3e9  # roughly; it only sizes the walks
_MAX_HESSIAN_COST = 3e8


class ReferenceSearch:
    """`guesses` are earlier findings, of this size of the problem or of others."""

    def __init__(self, instance: Instance, seconds: float, seed: int, guesses: Sequence[Found] = ()) -> None:
        self.problem = problem = Problem(instance)
        self.function = Differentiable(problem.evaluator, problem.bounds)
        self._box = None if problem.bounds is None else (problem.bounds[:, 0], problem.bounds[:, 1])
        self.best = Found(problem.x0, problem.f0, "start")
        self.descents = 0
        self._guesses = [guess for guess in guesses if len(guess.x) != problem.n]
        self._random = np.random.default_rng([seed, problem.n, *instance.name.encode()])
        for guess in guesses:
            if len(guess.x) == problem.n:
                self._offer(guess.x, guess.method)
        self._seconds, self._slice = seconds, seconds / 12
        self._deadline = math.inf
        self._newton_pays = self.function.hessian_cost <= _MAX_HESSIAN_COST

    def run(self) -> Found:
        with np.errstate(all="ignore"):
            if self.problem.name in LOCAL_PROBLEMS:
                self._offer(
                    newton(self.function, self.problem.x0, 100, math.inf, scaled=True), "local minimum"
                )
            else:
                self._explore(time.process_time() + 0.7 * self._seconds)
                self._deadline = time.process_time() + 0.3 * self._seconds
                self._polish()
        return self.best

    def _explore(self, deadline: float) -> None:
        self._deadline, agreeing = deadline, 0
        for method, x in self._starts():
            lowest = self.best.f
            value = self._descend(np.clip(x, *self._box) if self._box else x, method)
            if self.best.f < lowest - _SAME * abs(lowest):
                self._polish(self._slice)
            if math.isfinite(value):
                agreeing = agreeing + 1 if value - self.best.f <= _SAME * abs(value) else 0
            if time.process_time() > deadline or abs(self.best.f) < _ZERO or agreeing == _AGREEING:
                return

    def _starts(self) -> Iterator[tuple[str, Floats]]:
        n, shift = self.problem.n, self.problem.evaluator.shift
        yield "descent", self.problem.x0
        yield "descent", self.problem.x0 - shift
        for level in (1.0, 0.0, n):
            yield "constant start", level - shift
        for guess in self._guesses:
            yield "other size", self._resized(guess.x)
        moves: list[tuple[str, Callable[[], Floats]]] = [
            ("annealing", self._annealed),
            ("paper", lambda: self._solved("paper")),
            ("basin hopping", self._hopped),
            ("restart", self._scattered),
            ("annealing", self._annealed),
            ("default", lambda: self._solved("default")),
            *[("basin hopping", self._hopped), ("restart", self._scattered)] * 4,
        ]
        for method, move in cycle(moves):
            yield method, move()

    def _descend(self, x: Floats, method: str) -> float:
        """Methods that differ in their paths take turns."""
        self.descents += 1
        if not math.isfinite(self._offer(x, method)):
            return math.inf
        deadline = self._until(self._slice)
        if not self._newton_pays:
            return self._offer(quasi_newton(self.function, x, 2000, deadline), method)
        if self.descents % 3 == 1:
            x = quasi_newton(self.function, x, 50 + self.problem.n, self._until(self._slice / 2))
        started = time.process_time()
        scaled = self.descents % 3 != 0
        if self.descents % 5 in (2, 4):
            x = newton(
                self.function, x, 150, self._until(self._slice * 0.8), scaled=scaled, gauss_newton=True
            )
        x = newton(self.function, x, 150, deadline, scaled=scaled)
        # One factorisation with much fill can overrun the deadline by far.
        self._newton_pays = time.process_time() - started < 2 * self._slice or self.problem.n <= 1000
        return self._offer(x, method)

    def _polish(self, seconds: float = math.inf) -> None:
        end, method = self._until(seconds), self.best.method
        if self._newton_pays:
            for scaled, gauss_newton in ((True, False), (True, True), (False, False)):
                until = self._until((end - time.process_time()) / 3)
                x = newton(self.function, self.best.x, 10**5, until, scaled=scaled, gauss_newton=gauss_newton)
                self._offer(x, method)
        self._offer(quasi_newton(self.function, self.best.x, 10**5, end), method)

    def _offer(self, x: Floats, method: str) -> float:
        value = self.function.value(x)
        if value < self.best.f and self._is_sound(x, value):
            same_minimum = self.best.f - value <= _SAME * abs(value)
            self.best = Found(x.copy(), value, self.best.method if same_minimum else method)
        return value

    def _is_sound(self, x: Floats, value: float) -> bool:
        """Far out, rounding makes values that f never takes, as in sin(x₁ − x₂). A nudge destroys them."""
        nudge = _NUDGE * (x + self.problem.evaluator.shift) * self._random.choice([-1, 1], len(x))
        if self._box:  # The slope need not vanish on a bound.
            nudge *= (self._box[0] < x - abs(nudge)) & (x + abs(nudge) < self._box[1])
        scale = max(abs(value), min(abs(self.problem.f0), _LARGEST_SCALE))
        return abs(self.function.value(x + nudge) - value) < _SAME * scale

    def _until(self, seconds: float) -> float:
        return min(time.process_time() + seconds, self._deadline)

    def _resized(self, other: Floats) -> Floats:
        """A point of another size: repeated, stretched, or stretched in its values too, whichever is best."""
        n, size = self.problem.n, len(other)
        unshifted = other + paper_shift(size)
        stretched = np.interp(np.linspace(0, 1, n), np.linspace(0, 1, size), unshifted)
        candidates = (np.resize(unshifted, n), stretched, stretched * n / size)
        return min((x - self.problem.evaluator.shift for x in candidates), key=self.function.value)

    def _scattered(self) -> Floats:
        centre = self.problem.x0 if self._random.random() < 0.6 else self.best.x
        noise = self._random.standard_normal(len(centre))
        if self._random.random() < 0.3:
            return centre * np.exp(self._between(0.1, 3) * noise)
        return centre + self._between(0.03, 10) * self._sizes(centre) * noise

    def _hopped(self) -> Floats:
        """The best point with some coordinates moved: neighbours, or any."""
        x, n, random = self.best.x.copy(), self.problem.n, self._random
        count = min(n, int(self._between(1, n + 1)))
        adjacent = (random.integers(n) + np.arange(count)) % n
        chosen = adjacent if random.random() < 0.5 else random.choice(n, count, replace=False)
        x[chosen] += self._between(0.03, 5) * self._sizes(x)[chosen] * random.standard_normal(count)
        return x

    def _sizes(self, x: Floats) -> Floats:
        return np.maximum(abs(x), self._random.choice([1e-8, 1.0]))

    def _annealed(self) -> Floats:
        if self._box:  # The walk knows no bounds, so a point from anywhere in the box takes its place.
            is_closed = np.isfinite(self._box).all(axis=0)
            lower, upper = np.where(is_closed, self._box, self._scattered())
            return lower + (upper - lower) * self._random.random(len(lower))
        n, objective = self.problem.n, self.problem.native_objective()
        sweep_cost = 2 * self.problem.evaluator.translation.plans.costs[:n].sum() + 200 * n
        sweeps = int(min(self._slice * _OPERATIONS_PER_SECOND / sweep_cost, self._between(20, 500 * n)))
        temperature = self._between(1e-3, 3) * abs(self.best.f) / n
        start = self.best.x if self._random.random() < 0.7 else self.problem.x0
        return anneal(objective.address, objective.context, start, temperature, sweeps, self._seed())

    def _solved(self, preset: str) -> Floats:
        limits = Limits(int(self._between(100, 3000) * self.problem.n), self._slice / 2, cpu_time=True)
        return solve(self.problem, self.problem.x0, load_preset(preset), self._seed(), limits, self._box).x

    def _between(self, low: float, high: float) -> float:
        return low * (high / low) ** self._random.random()

    def _seed(self) -> int:
        return int(self._random.integers(2**32))
