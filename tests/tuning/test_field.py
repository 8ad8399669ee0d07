import math
from statistics import median

import pytest
from click.testing import CliRunner

from vsbbo import cutest
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.problems.problem import ProblemSpec
from vsbbo.benchmark.solvers.names import resolve_solver
from vsbbo_cluster import run_campaign
from vsbbo_tuning.freeze import freeze
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS, frozen_field
from vsbbo_tuning.scoring.field import missing_runs

STALE = "The frozen field is stale. Make it again as docs/methods/tuning.md says."
# Well conditioned, so that their costs do not rest on the last digit of a library function.
SAMPLE = [("ROSENBR", 2), ("BEALE", 2), ("WOODS", 4), ("TRIDIA", 10), ("POWELLSG", 20), ("DIXON3DQ", 100)]


def median_cost(name, n, solver, seeds):
    problem = ProblemSpec.of_instance(cutest.find(name, n))
    costs = [execute(problem, resolve_solver(solver), seed).cost() for seed in range(seeds)]
    return median(math.inf if cost is None else cost.evals for cost in costs)


def test_the_field_has_todays_targets():
    catalogue = {(each.name, each.n): each for each in cutest.instances()}
    for key, row in frozen_field().items():
        assert key in catalogue and row.is_for(catalogue[key].f0, catalogue[key].fbest), STALE
        assert key[1] > 100 or tuple(row.costs) == FROZEN_SOLVERS


def test_a_study_up_to_n_100_has_no_field_to_measure(spec_of):
    spec = spec_of(problems={"max_n": 100})
    assert not any(missing_runs(spec, spec.cases)), STALE


@pytest.mark.parametrize(("name", "n"), SAMPLE)
def test_the_field_has_todays_paper(name, n):
    row = frozen_field()[name, n]
    assert row.costs["paper"] == median_cost(name, n, "paper", row.seeds), STALE


def test_only_what_is_not_shipped_is_measured(spec_of):
    def measured(**keys):
        spec = spec_of(**keys)
        return {run.solver.name for runs in missing_runs(spec, spec.cases) for run in runs}

    assert measured(max_evals=500) == set()
    assert measured(options={"memory": 9}) == {"start"}
    for keys in ({"tolerance": 1e-6}, {"max_evals": 10**6}, {"features": {"noise": 0.1}}):
        assert measured(**keys) == set(FROZEN_SOLVERS)


def test_freezing_takes_medians_from_a_campaign(pool, tmp_path):
    run_campaign({"problems": ["BEALE"], "solvers": ["paper", "scipy:BFGS"], "seeds": 3}, tmp_path / "runs")
    result = CliRunner().invoke(freeze, [str(tmp_path / "runs"), "--out", str(tmp_path / "field.csv")])
    assert result.exit_code == 0
    wanted = {solver: median_cost("BEALE", 2, solver, 3) for solver in ("paper", "scipy:BFGS")}
    assert {key: row.costs for key, row in frozen_field(tmp_path / "field.csv").items()} == {
        ("BEALE", 2): wanted
    }
