import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from vsbbo.benchmark.scores import data_profiles, mean_efficiency, performance_profiles, score

X = math.inf

# Five problems, three solvers. No one solves the last, so efficiencies are means over four.
EVALS = np.array([[10, 20, 40], [30, 30, X], [X, 50, 25], [100, X, X], [X, X, X]])
SECONDS = np.array([[0.2, 0.1, 0.4], [0.3, 0.6, X], [X, 0.5, 0.5], [1.0, X, X], [X, X, X]])
ANOMALIES = np.array([list("fff"), list("fft"), list("nnn"), list("tfn"), list("ntf")])

cost_arrays = arrays(
    float, array_shapes(min_dims=3, max_dims=3), elements=st.sampled_from([1, 2, 3, 4, 6, 8, 24, X, X])
)


def seeds(*tables):
    return np.stack(tables, axis=-1)


def column(scores, name):
    return [getattr(row, name) for row in scores]


def test_a_table_worked_out_on_paper():
    scores = score(seeds(EVALS), seeds(SECONDS), seeds(ANOMALIES))
    assert column(scores, "solved") == [3, 3, 2]
    assert column(scores, "wins") == [3, 1, 1]
    assert column(scores, "unique_wins") == [2, 0, 1]
    assert column(scores, "mean_msec") == pytest.approx([500, 400, 450])
    assert column(scores, "out_of_evals") == [2, 0, 1]
    assert column(scores, "out_of_time") == [0, 1, 1]
    assert column(scores, "other_failures") == [0, 1, 1]
    # (1 + 1 + 0 + 1) / 4, (1/2 + 1 + 1/2 + 0) / 4, (1/4 + 0 + 1 + 0) / 4
    assert column(scores, "nf_efficiency") == pytest.approx([75, 50, 31.25])
    # (1/2 + 1 + 0 + 1) / 4, (1 + 1/2 + 1 + 0) / 4, (1/4 + 0 + 1 + 0) / 4
    assert column(scores, "msec_efficiency") == pytest.approx([62.5, 62.5, 31.25])
    assert column(scores, "solved_sd") == [None] * 3


def test_each_seed_is_a_repetition_of_the_experiment():
    # With the second seed only the first solver solves anything: one problem, in 0.1 s.
    second = np.full((5, 3), X)
    second[0, 0] = 1
    first, *others = score(seeds(EVALS, second), seeds(SECONDS, second / 10), seeds(ANOMALIES, ANOMALIES))
    assert (first.solved, first.solved_sd) == pytest.approx((2, math.sqrt(2)))
    assert (first.nf_efficiency, first.nf_efficiency_sd) == pytest.approx((87.5, 12.5 * math.sqrt(2)))
    assert first.mean_msec == pytest.approx(400)
    assert column(others, "nf_efficiency") == pytest.approx([25, 15.625])


@pytest.mark.filterwarnings("error")
def test_nothing_solved():
    nothing = np.full((2, 1, 1), X)
    (row,) = score(nothing, nothing, np.full((2, 1, 1), "n"))
    assert (row.solved, row.wins, row.mean_msec, row.out_of_evals, row.nf_efficiency) == (0, 0, None, 2, 0)


@pytest.mark.filterwarnings("error")
def test_runs_that_took_no_measurable_time_tie():
    assert mean_efficiency(np.zeros((1, 2, 1))).tolist() == [[100], [100]]


@settings(derandomize=True, deadline=None)
@given(cost_arrays)
def test_every_run_is_counted_once(costs):
    anomalies = np.resize(list("ntf"), costs.shape)
    for row in score(costs, costs, anomalies):
        assert row.solved + row.out_of_evals + row.out_of_time + row.other_failures == pytest.approx(
            len(costs)
        )
        assert row.unique_wins <= row.wins <= row.solved


@settings(derandomize=True, deadline=None)
@given(cost_arrays)
def test_profiles_match_their_definitions_in_exact_arithmetic(costs):
    problems, solvers, repeats = costs.shape
    dimensions = np.arange(1, problems + 1)
    cases = list(product(range(problems), range(repeats)))
    performance, data = performance_profiles(costs), data_profiles(costs, dimensions)
    for solver, limit in product(range(solvers), map(Fraction, ["1/2", "1", "3/2", "2", "4", "1000"])):
        solved = [(p, k, int(costs[p, solver, k])) for p, k in cases if costs[p, solver, k] < X]
        near_best = sum(cost <= limit * int(min(costs[p, :, k])) for p, k, cost in solved)
        within_budget = sum(cost <= limit * (p + 2) for p, _, cost in solved)
        assert performance[solver](float(limit)) == near_best / len(cases)
        assert data[solver](float(limit)) == within_budget / len(cases)
