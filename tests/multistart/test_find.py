"""The two aims of a search, and runs that take several points at a time."""

import json
import sqlite3
import time
from contextlib import closing

import numba
import numpy as np
import pytest

import vsbbo
from vsbbo_cluster.multistart_search import workers

BOX = [(-5, 5)] * 2


def rastrigin(x):
    return np.sum((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1)))


def test_the_best_of_a_rugged_function_is_found(search_here):
    results = [search_here(rastrigin, [(-5, 5)] * 6, find="best", max_evals=8000, seed=s) for s in range(5)]
    assert sum(result.fun < 1e-8 for result in results) >= 4
    assert all(result.nfev == 8000 for result in results)


def test_the_first_minimum_comes_before_32_starts_are_paid_for(search_here, himmelblau):
    assert max(search_here(himmelblau, BOX, target=1e-8, seed=seed).nfev for seed in range(5)) < 32 * 9


def test_a_target_implies_best_unless_all_is_asked_for(search_here, himmelblau, outcome):
    implied, best, every = (search_here(himmelblau, BOX, target=1e-8, find=f) for f in (None, "Best", "all"))
    assert outcome(implied) == outcome(best) != outcome(every)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_search_for_the_best_ends_by_itself(search_here, landscapes, preset):
    result = search_here(landscapes.shubert, [(-10, 10)] * 2, find="best", preset=preset)
    assert result.success and result.fun == pytest.approx(-186.7309, abs=1e-4)
    assert result.minima[0].fun == pytest.approx(result.fun) and result.nfev < 32 * 3000


def test_all_minima_of_rugged_funnels_are_listed(search_here, assert_points):
    centres = np.array([[-3, -3, 2, 0], [3, 2, -3, 1], [0, 3, 3, -3.0]])
    funnels = numba.njit(
        lambda x: min([np.sum((x - c) ** 2 + 0.5 - 0.5 * np.cos(12 * (x - c))) for c in centres])
    )
    result = search_here(funnels, [(-5, 5)] * 4, max_evals=150_000)
    assert_points([minimum for minimum in result.minima if minimum.fun < 1e-6], centres)
    assert {"sampled", "evolved"} <= {run.origin for run in result.runs}


@pytest.mark.parametrize("find", ["all", "best"])
@pytest.mark.parametrize("max_evals", [None, 6000, 60_000])
def test_a_plateau_is_one_answer(search_here, find, max_evals):
    result = search_here(lambda x: max(x @ x - 4, 0.0), [(-5, 5)] * 3, find=find, max_evals=max_evals)
    assert result.success and [minimum.fun for minimum in result.minima] == [0]
    assert result.minima[0].flat or len(result.runs) < 9  # One run cannot tell.


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"find": "some"}, "'all'.*'best'"),
        ({"batch": 0}, "batch"),
        ({"batch": 4, "preset": "paper"}, "serial"),
    ],
)
def test_bad_terms_are_refused(search_here, himmelblau, terms, cause):
    with pytest.raises(vsbbo.InputError, match=cause):
        search_here(himmelblau, BOX, **terms)


@pytest.mark.parametrize(
    "terms", [{"find": "best"}, {"batch": 3, "runs": 3}, {"target": 1e-3}, {"find": "best", "batch": 4}]
)
@pytest.mark.parametrize("slow_seconds", [0.0, 1e9], ids=["points shared out", "whole runs"])
def test_the_result_is_the_same_wherever_a_round_is_evaluated(
    multistart, search_here, outcome, monkeypatch, terms, slow_seconds
):
    monkeypatch.setattr(workers, "SLOW_SECONDS", slow_seconds)

    def holed(x):
        return np.nan if x[0] > 3 else np.sum((x - 1) ** 2 + 2 - 2 * np.cos(3 * (x - 1)))

    expected = search_here(holed, BOX, max_evals=300, **terms)
    assert outcome(multistart(holed, BOX, max_evals=300, **terms)) == outcome(expected)


def test_a_search_for_the_best_notices_an_outage_and_resumes(multistart, logged, tmp_path):
    log, mended = tmp_path / "calls.log", tmp_path / "mended"

    def simulator(x):
        if len(log.read_text().splitlines()) >= 100 and not mended.exists():
            raise OSError("no licence")
        return rastrigin(x)

    terms = {"find": "best", "max_evals": 2000, "on_error": "skip", "out": tmp_path / "out"}
    with pytest.raises(vsbbo.WorkError, match="stopped working") as caught:
        multistart(logged(simulator), [(-5, 4)] * 4, **terms)
    assert caught.value.vsbbo_result.nfev < 1000
    mended.touch()
    assert multistart(logged(simulator), [(-5, 4)] * 4, **terms).nfev == 2000
    assert len(logged.calls()) > 1500


@pytest.mark.parametrize(("centre", "is_at_edge"), [((3, 2), False), ((2.2, 0.5), True)])
def test_the_far_restarts_of_a_run_do_not_decide_on_an_edge(search_here, himmelblau, centre, is_at_edge):
    def disc(x):
        return himmelblau(x) if np.linalg.norm(x - centre) < 1.2 else np.nan

    for seed in range(4):
        result = search_here(disc, BOX, find="best", max_evals=4000, seed=seed)
        assert (result.minima[0].edge, result.unseen) == (is_at_edge, 1)


def test_late_runs_have_whole_traces(search_here, landscapes):
    runs = search_here(landscapes.shubert, [(-10, 10)] * 2, runs=600, max_evals=100_000).runs
    assert max(len(run.trace) for run in runs[500:]) > 15


def test_a_round_that_is_broken_off_keeps_its_values(multistart, search_here, logged, outcome, tmp_path):
    log, mended = tmp_path / "calls.log", tmp_path / "mended"

    def bowl(x):
        time.sleep(0.003)
        if len(log.read_text().splitlines()) in (44, 45) and not mended.exists():
            mended.touch()
            time.sleep(0.5)  # for the rest of its round to arrive
            raise KeyError("once")
        return np.sum((x - 1) ** 2 * np.arange(1, 6))

    terms = {"bounds": [(-5, 5)] * 5, "find": "best", "max_evals": 100}
    with pytest.raises(KeyError):
        multistart(logged(bowl), out=tmp_path / "out", **terms)
    result = multistart(logged(bowl), out=tmp_path / "out", verify=False, **terms)
    assert len(logged.calls()) == 100
    assert outcome(result) == outcome(search_here(bowl, **terms))


@pytest.mark.parametrize("find", ["all", "best"])
def test_the_values_of_a_quick_compiled_function_are_not_all_stored(
    multistart, search_here, outcome, tmp_path, find
):
    compiled, terms = numba.njit(rastrigin), {"bounds": [(-5, 5)] * 3, "find": find, "out": tmp_path}
    result = multistart(compiled, max_evals=1_000_000, **terms)
    assert outcome(result) == outcome(search_here(compiled, terms["bounds"], find=find, max_evals=1_000_000))
    with closing(sqlite3.connect(tmp_path / "values.sqlite")) as database:
        [(whole,)] = database.execute('SELECT total(length("values")) FROM advances')
        [(thinned,)] = database.execute("SELECT total(length(lowest)) FROM thinned")
    assert whole + thinned < 8 * 1_000_000 * {"all": 0.2, "best": 0.05}[find]
    assert outcome(multistart(compiled, max_evals=1_000_000, **terms)) == outcome(result)
    assert json.loads((tmp_path / "summary.json").read_bytes())["resumed_evals"] == 1_000_000
    with closing(sqlite3.connect(tmp_path / "values.sqlite")) as database, database:
        database.execute("DELETE FROM facts WHERE name = 'standing'")  # as after a kill, so that it replays
    assert outcome(multistart(compiled, max_evals=1_000_000, **terms)) == outcome(result)
    longer = multistart(compiled, max_evals=1_100_000, **terms)
    assert longer.nfev == 1_100_000 and longer.fun <= result.fun


def test_an_evolution_is_not_stopped_for_lying_at_its_own_start(search_here):
    """It starts at a known minimum, and may take longer than a stage to find a better point."""
    result = search_here(numba.njit(rastrigin), [(-5, 5)] * 3, max_evals=600_000)
    evolved = [run for run in result.runs if run.origin == "evolved"]
    assert evolved
    assert not [run for run in evolved if run.status == "joined" and np.array_equal(run.x, run.x0)]
