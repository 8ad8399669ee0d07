"""A folder keeps what was paid for."""

import json
from dataclasses import replace

import numpy as np
import pytest
from released.samples import CHECKS, copy_sample

from vsbbo.errors import InputError, WorkError
from vsbbo.minimiser import terms
from vsbbo.solver import load_preset
from vsbbo_cluster.multistart_search.inputs.settings import checked_settings
from vsbbo_cluster.multistart_search.report import render_report
from vsbbo_cluster.multistart_search.scheduling import schedule
from vsbbo_cluster.multistart_search.stages.hosting import HostedRun
from vsbbo_cluster.multistart_search.stages.jobs import JobOrigin
from vsbbo_cluster.multistart_search.stages.manager import JobManager
from vsbbo_cluster.multistart_search.stages.segment import Advance, SegmentRunner

BOX = [(-5, 5)] * 2


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def stoppable(himmelblau, logged, tmp_path):
    """It raises once it is near a minimum, for as long as the file `stop` exists."""
    (stop := tmp_path / "stop").touch()

    def objective(x):
        if himmelblau(x) < 1e-9 and stop.exists():
            raise OSError("power cut")
        return himmelblau(x)

    return logged(objective)


@pytest.fixture
def stopped(multistart, stoppable, out, tmp_path):
    with pytest.raises(OSError, match="power cut") as caught:
        multistart(stoppable, BOX, runs=16, out=out, workers=1)
    (tmp_path / "stop").unlink()
    return caught.value.vsbbo_result


def test_a_stopped_search_ends_as_an_unbroken_one_does(multistart, stoppable, stopped, logged, out, outcome):
    before = len(logged.calls())
    resumed = multistart(stoppable, BOX, runs=16, out=out)
    assert len(logged.calls()) - before == CHECKS + resumed.nfev - stopped.nfev
    assert json.loads((out / "summary.json").read_text())["resumed_evals"] == stopped.nfev > 0
    assert outcome(resumed) == outcome(multistart(stoppable, BOX, runs=16))


def test_a_finished_search_pays_only_for_its_checks_and_keeps_its_drawn_seed(
    multistart, himmelblau, logged, out, outcome
):
    first, again = (multistart(logged(himmelblau), BOX, max_evals=500, seed=None, out=out) for _ in range(2))
    assert outcome(again) == outcome(first)
    assert len(logged.calls()) == 500 + CHECKS


def test_more_evaluations_extend_a_search(
    multistart, himmelblau, himmelblau_minima, assert_points, logged, out, outcome
):
    results = [
        multistart(logged(himmelblau), BOX, max_evals=count, out=out) for count in (150, 700, 8000, 8000, 10)
    ]
    assert [result.nfev for result in results] == [150, 700, 8000, 8000, 8000]
    assert len(logged.calls()) == 8000 + 4 * CHECKS
    assert_points(results[2].minima, himmelblau_minima)
    assert outcome(results[2]) == outcome(results[3]) == outcome(results[4])
    starts = [tuple(run.x0) for run in results[2].runs if run.origin == "sobol"]
    assert len(set(starts)) == len(starts)


@pytest.mark.parametrize("changed", ["solver", "schedule"])
def test_a_later_version_keeps_the_values_and_goes_on(
    multistart,
    stoppable,
    stopped,
    logged,
    out,
    outcome,
    himmelblau_minima,
    assert_points,
    monkeypatch,
    changed,
):
    if changed == "solver":
        monkeypatch.setattr(
            terms, "load_preset", lambda *_: load_preset("paper", {"extrapolation_factor": 3})
        )
    else:
        monkeypatch.setattr(schedule, "SHORT_RUN", 2)
    before = len(logged.calls())
    resumed = multistart(stoppable, BOX, runs=16, out=out)
    assert len(logged.calls()) - before == CHECKS + resumed.nfev - stopped.nfev
    assert all(
        new.fun <= old.fun and new.nfev >= old.nfev
        for old, new in zip(stopped.runs, resumed.runs, strict=False)
    )
    assert_points(resumed.minima, himmelblau_minima)
    assert outcome(multistart(stoppable, BOX, runs=16, out=out)) == outcome(resumed)


def test_a_folder_of_the_first_format_opens(
    multistart, himmelblau, himmelblau_minima, assert_points, tmp_path
):
    """It holds 2,500 evaluations, from when the default solver was the paper's."""
    out = copy_sample("multistart", tmp_path)
    kept = multistart(himmelblau, BOX, runs=8, max_evals=2500, out=out)
    assert (kept.nfev, kept.fun, len(kept.minima)) == (2500, 3.635948077796965e-17, 4)
    assert_points(multistart(himmelblau, BOX, runs=24, max_evals=12_000, out=out).minima, himmelblau_minima)


def test_an_outage_stops_the_search_and_its_failures_are_repeated(multistart, himmelblau, out, tmp_path):
    (stop := tmp_path / "stop").touch()

    def objective(x):
        if stop.exists() and (stop.stat().st_size or himmelblau(x) < 1e-6):
            stop.write_text("from now on")
            raise OSError("no licence")
        return himmelblau(x)

    with pytest.raises(WorkError, match=r"stopped working.*no licence") as caught:
        multistart(objective, BOX, runs=4, on_error="skip", out=out, workers=1)
    assert sum(run.failures > 0 for run in caught.value.vsbbo_result.runs) > 1
    assert caught.value.vsbbo_result.nfev < 1000
    stop.unlink()
    resumed = multistart(objective, BOX, runs=4, on_error="skip", out=out)
    assert sum(run.failures > 0 for run in resumed.runs) <= 1  # the one whose quota the outage cut in two
    assert resumed.success and resumed.fun < 1e-10


@pytest.mark.parametrize(
    ("name", "text"), [("summary.json", "{"), ("summary.json", "[]"), ("runs.csv", "run;origin\n1;sobol\n")]
)
def test_a_damaged_output_is_named_and_written_again(multistart, himmelblau, out, name, text):
    multistart(himmelblau, BOX, max_evals=40, out=out)
    (out / name).write_text(text)
    with pytest.raises(InputError, match="damaged"):
        render_report(out)
    multistart(himmelblau, BOX, max_evals=40, out=out)
    assert render_report(out) == (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", [{"seed": 1}, {"bounds": [(-4, 4)] * 2}, {"preset": "paper"}])
def test_another_search_is_refused_and_nothing_is_lost(multistart, himmelblau, out, change):
    terms = {"bounds": BOX, "max_evals": 40, "out": out}
    multistart(himmelblau, **terms)
    files = {path: path.read_bytes() for path in out.iterdir()}
    with pytest.raises(InputError, match=f"another '{next(iter(change))}'"):
        multistart(himmelblau, **terms | change)
    assert {path: path.read_bytes() for path in out.iterdir()} == files


def test_a_damaged_store_is_named(multistart, himmelblau, out):
    multistart(himmelblau, BOX, max_evals=40, out=out)
    (out / "values.sqlite").write_bytes((out / "values.sqlite").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        multistart(himmelblau, BOX, max_evals=40, out=out)


def test_a_search_of_integers_keeps_the_values_of_its_first_stage(multistart, logged, out, tmp_path, outcome):
    stop, mark = tmp_path / "stop", tmp_path / "mark"

    def bowl(x, offset):
        if stop.exists():
            with mark.open("a") as file:
                if file.tell() >= 6:
                    raise OSError("power cut")
                file.write("x")
        return (x[0] - 3) ** 2 + abs(x[1] - 5) + offset

    objective = logged(lambda x: bowl(x, 0))
    settings = {"bounds": [(0, 99)] * 2, "integrality": [True] * 2, "runs": 16, "max_evals": 100}
    stop.touch()
    with pytest.raises(OSError, match="power cut"):
        multistart(objective, out=out, **settings)
    stop.unlink()
    with pytest.raises(InputError, match="no longer hold"):
        multistart(bowl, args=(1,), out=out, **settings)
    before = len(logged.calls())
    resumed = multistart(objective, out=out, **settings)
    assert len(logged.calls()) - before <= CHECKS + resumed.nfev - 6
    assert outcome(resumed) == outcome(multistart(objective, **settings))


@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_a_hosted_run_goes_on_like_a_segment_and_notices_another_path(himmelblau, shift):
    settings = checked_settings(BOX)
    runner, manager = SegmentRunner(lambda: himmelblau, settings), JobManager(settings, None)
    job = manager.new_run(JobOrigin.SOBOL, np.ones(2), batch=3)
    runner.run(job.segment(8), first := Advance())
    job.take(replace(first, last=first.last + shift))
    host = HostedRun(job.segment(1), settings)
    request = host.next_round(job, 1)
    request.fill(0, runner.evaluate(request.points[0]))
    hosted = host.advance(request)
    runner.run(job.segment(1), apart := Advance())
    assert hosted.restarted == apart.restarted == bool(shift)
    assert (hosted.last.tolist(), hosted.values.tolist()) == (apart.last.tolist(), apart.values.tolist())
