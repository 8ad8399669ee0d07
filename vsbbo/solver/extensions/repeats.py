"""Find out whether a point's value varies, and keep the best estimate of the minimiser if it does."""

import math

from vsbbo.native.kernel import kernel
from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.noise import LEAST_NOISE, MOST_NOISE, NOTABLE_NOISE
from vsbbo.solver.extensions.state.averaging import Estimate
from vsbbo.solver.extensions.state.search import ExtendedSearch
from vsbbo.solver.runtime.gate import end, evaluate, evaluate_again
from vsbbo.solver.runtime.rounds import announce, begin_announcing, has_no_tickets_left
from vsbbo.solver.runtime.vectors import copy

REPEATS = 3
MOST_RETRIES = 2  # of a stray failure
# In standard errors: how far a rival must lead, a mean lie below the target, or be off the estimate.
LEAD, TARGET_MARGIN, SURPRISE = 3.0, 2.0, 3.0
# Noise is slight below these shares of the value and of the run's gain. Fitted.
SLIGHT_OF_VALUE, SLIGHT_OF_FALL = 1e-3, 1e-4


@kernel
def is_noisy(search: ExtendedSearch) -> bool:
    """Repeat the current point, unless the answer is known. A sum in another order is no noise."""
    gate, point, estimate = search.gate, search.point, search.estimate
    if estimate.may_be_noisy and not gate.is_noisy and point.f != estimate.repeated_f:
        estimate.was_repeated, estimate.repeated_f = True, point.f
        for _ in range(1 + MOST_RETRIES):
            change = abs(evaluate_again(gate, point.x) - point.f)
            if change < math.inf:
                gate.is_noisy = change > NOTABLE_NOISE * abs(point.f)
                break
    return gate.is_noisy != 0


@kernel
def remeasure(search: ExtendedSearch) -> float:
    """Replace the current value, which was picked for being low, by a fair mean. Returns the noise."""
    point, estimate = search.point, search.estimate
    copy(point.x, point.trial)
    repeats = max(REPEATS, search.gate.batch)
    mean, squares = fresh_mean_at_trial(search, repeats)
    if mean == math.inf:
        return estimate.noise
    noise = math.sqrt(squares / (repeats - 1))
    point.f = mean
    search.shape.noise = max(LEAST_NOISE, min(noise / abs(mean), MOST_NOISE)) if noise > 0.0 else LEAST_NOISE
    if estimate.is_followed or mean + LEAD * max(noise, min(estimate.noise, abs(mean))) < estimate.f:
        estimate.is_followed = True
        copy(point.x, estimate.x)
        estimate.f, estimate.variance, estimate.noise = mean, noise * noise / repeats, noise
        estimate.generation, estimate.is_settled, estimate.needs_descent = 0, False, True
        check_target(search)
    return noise


@kernel
def announce_repeats(search: ExtendedSearch, count: int) -> None:
    for _ in range(count):
        announce(search.gate, search.point.trial)


@kernel
def fresh_mean_at_trial(search: ExtendedSearch, count: int) -> tuple[float, float]:
    """Like `mean_at_trial`, for values that have not been announced."""
    if begin_announcing(search.gate):
        announce_repeats(search, count)
    return mean_at_trial(search, count)


@kernel
def mean_at_trial(search: ExtendedSearch, count: int) -> tuple[float, float]:
    """The mean of so many values, or inf; and the sum of their squared deviations."""
    done, failures, mean, squares = 0, 0, 0.0, 0.0
    while done < count:
        if count - done > 1 and has_no_tickets_left(search.gate):  # there were too many to announce
            begin_announcing(search.gate)
            announce_repeats(search, min(count - done, search.gate.batch))
        value = evaluate(search.gate, search.point.trial)
        if value < math.inf:
            done, failures = done + 1, 0
            change = value - mean
            mean += change / done
            squares += change * (value - mean)
        elif failures == MOST_RETRIES:
            return math.inf, 0.0
        else:
            failures += 1
    return mean, squares


@kernel
def update_mean(estimate: Estimate, mean: float, count: int) -> None:
    """As a Kalman filter does. A mean that the old estimate cannot explain replaces it."""
    variance, square = estimate.noise**2 / count, (mean - estimate.f) ** 2
    if square > SURPRISE**2 * (estimate.variance + variance):
        estimate.variance = square
    weight = 1.0 / (1.0 + variance / estimate.variance) if variance > 0.0 else 1.0
    estimate.f += weight * (mean - estimate.f)
    estimate.variance = weight * variance


@kernel
def check_target(search: ExtendedSearch) -> None:
    if search.estimate.f + TARGET_MARGIN * math.sqrt(search.estimate.variance) <= search.gate.target:
        end(search.gate, Ending.TARGET)


@kernel
def is_noise_slight(search: ExtendedSearch) -> bool:
    """Beside both the value and the run's gain."""
    estimate = search.estimate
    return estimate.noise < min(
        SLIGHT_OF_VALUE * abs(estimate.f), SLIGHT_OF_FALL * (search.gate.first_f - estimate.f)
    )


@kernel
def best_value(search: ExtendedSearch) -> float:
    return search.estimate.f if search.estimate.f < math.inf else search.gate.best_f


@kernel
def go_to_best(search: ExtendedSearch) -> None:
    copy(search.estimate.x if search.estimate.f < math.inf else search.gate.best_x, search.point.x)
    search.point.f = best_value(search)
