import numpy as np
import pytest
from scipy.stats import wilcoxon

from vsbbo.benchmark.significance import leads
from vsbbo.page import Column, Table, latex_table


def costs(generator, families, sizes, solvers):
    """A family suits a solver in all its sizes alike."""
    suits = generator.lognormal(0, 1, (families, 1, solvers, 1))
    evals = 100 * suits * generator.lognormal(0, 0.1, (families, sizes, solvers, 2))
    evals[np.broadcast_to(suits > 4, evals.shape)] = np.inf
    return evals.reshape(-1, solvers, 2), np.repeat(np.arange(families), sizes).astype(str)


def test_equal_solvers_are_seldom_told_apart_but_would_be_if_sizes_counted_as_independent():
    generator, by_family, by_size = np.random.default_rng(0), 0, 0
    for _ in range(100):
        evals, families = costs(generator, 25, 6, 4)
        by_family += bool(leads(evals, families, range(4)))
        by_size += bool(leads(evals, np.arange(len(evals)).astype(str), range(4)))
    assert by_family <= 5 < 50 < by_size


def test_a_real_lead_is_found_with_the_p_value_of_a_direct_test():
    evals = np.random.default_rng(1).lognormal(5, 0.5, (40, 2, 1)) * [[2], [1]]
    efficiencies = (evals.min(axis=1, keepdims=True) / evals)[..., 0]
    direct = wilcoxon(*efficiencies.T, correction=True, method="asymptotic").pvalue
    assert leads(evals, list(map(str, range(40))), [0, 1]) == [(1, 0, "nf", pytest.approx(2 * direct))]


@pytest.mark.parametrize(("families", "measures"), [(6, []), (7, ["solved", "nf"])])
def test_a_few_families_prove_nothing(families, measures):
    """All on one side has the chance 2 / 2ⁿ, and there are two measures."""
    evals = np.tile([[10.0], [np.inf]], (families, 1, 1))
    assert leads(evals, list(map(str, range(families))), [0, 1]) == [
        (0, 1, each, 1 / 32) for each in measures
    ]


def test_a_latex_table_has_a_key():
    table = Table("Scores", [Column("solver"), Column("#100", help="problems won")], [["a", 1]], "q small.")
    assert r"\caption{Scores. q small. \#100: problems won.}" in latex_table(table)
