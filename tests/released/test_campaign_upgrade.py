"""The first release's campaigns under a later solver. These tests hold whatever the present version is."""

import csv
import json
from collections import Counter
from dataclasses import replace

import pytest
from click.testing import CliRunner
from released.samples import report_of
from released.work import CAMPAIGN

import vsbbo.solver
from vsbbo import InputError
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.benchmark.solvers import names
from vsbbo.benchmark.solvers.peers import METHODS
from vsbbo.cli import main
from vsbbo.config import dump_yaml
from vsbbo_cluster import run_campaign
from vsbbo_cluster.campaign import dispatch

pytestmark = pytest.mark.usefixtures("pool")

NEXT = vsbbo.solver.SOLVER_VERSION + 1


@pytest.fixture
def upgrade(monkeypatch):
    """`upgrade(version)` raises the version, and changes one value of `default` and sets a further one.

    The peer counts as unchanged.
    """
    monkeypatch.setitem(METHODS, "scipy:Powell", replace(METHODS["scipy:Powell"], version=1))

    def install(version=NEXT):
        def load_preset(preset, options):
            changes = {"gain_reduction": 10 + version, "first_step": 0.07 * version}
            return vsbbo.solver.load_preset(preset, (changes if preset == "default" else {}) | options)

        monkeypatch.setattr(vsbbo.solver, "SOLVER_VERSION", version)
        monkeypatch.setattr(names, "load_preset", load_preset)

    return install


@pytest.fixture
def finished(sample, upgrade):
    upgrade()
    return sample("campaign-finished")


def runs_of(folder, solver):
    """With their times, so that a run which was made again differs."""
    with ResultStore(folder) as store:
        return [replace(run, solver="") for run in store.runs() if run.solver == solver]


def untimed(runs):
    return [replace(run, seconds=0) for run in runs]


def counts(result):
    return Counter(run.solver for run in result.runs())


def dry_run(config, folder):
    (path := folder.with_name("config.yaml")).write_text(dump_yaml(config))
    result = CliRunner().invoke(main, ["run", str(path), "--out", str(folder), "--dry-run"])
    assert result.exit_code == 0, result.output
    return [line for line in result.stdout.splitlines() if line.startswith("#")]


def test_a_finished_folder_reports_as_it_was(sample, upgrade):
    folder = sample("campaign-finished")
    before, stored = report_of(folder), (folder / "results.sqlite").read_bytes()
    upgrade()
    assert report_of(folder) == before
    assert (folder / "results.sqlite").read_bytes() == stored


def test_the_old_runs_stand_beside_the_new(finished, tmp_path):
    old = {solver: runs_of(finished, solver) for solver in CAMPAIGN["solvers"]}
    result = run_campaign(CAMPAIGN, finished)
    assert [runs_of(finished, name) for name in ("default@1", "paper", "scipy:Powell")] == [*old.values()]
    fresh = run_campaign(CAMPAIGN | {"solvers": "default"}, tmp_path / "fresh").folder
    assert (
        untimed(runs_of(finished, "default")) == untimed(runs_of(fresh, "default")) != untimed(old["default"])
    )

    everyone = dict.fromkeys(["default", "default@1", "paper", "scipy:Powell"], 12)
    with (finished / "runs.csv").open(newline="", encoding="utf-8-sig") as file:
        assert Counter(row["solver"] for row in csv.DictReader(file)) == counts(result) == everyone
    summary = result.summary
    assert (summary["runs"], summary["resumed_runs"], summary["superseded_runs"]) == (
        36,
        24,
        {"default@1": 12},
    )
    assert [set(table["solvers"]) for table in summary["tables"]] == [set(everyone)] * 4
    assert any(row.startswith("default@1|") for row in report_of(finished)["rows"])

    runs = list(result.runs())
    for config in (CAMPAIGN, finished / "config.yaml"):
        again = run_campaign(config, finished)
        assert (again.summary["resumed_runs"], list(again.runs())) == (36, runs)


def test_a_dry_run_counts_without_writing(finished):
    stored = (finished / "results.sqlite").read_bytes()
    total, done, kept = dry_run(CAMPAIGN | {"seeds": 1}, finished)
    assert total.startswith("# 18 runs") and done.startswith("# 12 of them")
    assert kept.startswith("# 6 runs") and kept.endswith("default@1")
    assert (finished / "results.sqlite").read_bytes() == stored


@pytest.mark.parametrize("more", [{"seeds": 3}, {"problems": [*CAMPAIGN["problems"], "BEALE"]}])
def test_runs_that_the_old_solver_never_made_are_no_failures(finished, more):
    whole = run_campaign(CAMPAIGN, finished).summary["tables"]
    summary = run_campaign(CAMPAIGN | more, finished).summary
    narrowed = [table for table in summary["tables"] if table["narrowed_for"] == ["default@1"]]
    assert [table["solvers"] for table in narrowed] == [table["solvers"] for table in whole]
    others = [table for table in summary["tables"] if table not in narrowed]
    assert [set(table["solvers"]) for table in others] == [set(CAMPAIGN["solvers"])] * 4
    assert {table["problems"] * table["seeds"] * 6 for table in others} == {summary["runs"]}
    assert not any(note.startswith("Unfinished") for note in summary["notes"])


def test_a_campaign_that_was_cut_off_is_finished_by_the_new_solver(sample, upgrade):
    folder = sample("campaign-interrupted")
    old = runs_of(folder, "default")
    upgrade()
    result = run_campaign(CAMPAIGN, folder)
    assert counts(result) == dict.fromkeys(CAMPAIGN["solvers"], 12) | {"default@1": 2}
    assert runs_of(folder, "default@1") == old
    tables = [table for table in result.summary["tables"] if "default@1" in table["solvers"]]
    assert [(table["variant"], table["problems"]) for table in tables] == [("plain", 1)] * 2
    assert "not run" in (folder / "tables" / "problems-plain.csv").read_text()


def test_the_new_runs_may_be_cut_off(finished, monkeypatch):
    def interrupt(progress, count):
        if count:
            raise KeyboardInterrupt

    old = runs_of(finished, "default")
    with monkeypatch.context() as patch:
        patch.setattr(dispatch.Progress, "advance", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run_campaign(CAMPAIGN, finished)
    assert report_of(finished)["status"] == 0
    result = run_campaign(CAMPAIGN, finished)
    assert 24 < result.summary["resumed_runs"] < 36
    assert set(counts(result).values()) == {12}
    assert runs_of(finished, "default@1") == old


def test_a_relabelling_that_fails_halfway_is_undone(finished):
    old = runs_of(finished, "default")
    with ResultStore(finished) as store, pytest.raises(InputError):
        store.declare(store.outline(), {"solver 'default'": None}, [("default", "default@1")])
    assert runs_of(finished, "default") == old


def test_each_upgrade_adds_a_label_and_a_return_is_refused(finished, upgrade):
    first = runs_of(finished, "default")
    second = runs_of(run_campaign(CAMPAIGN, finished).folder, "default")
    upgrade(NEXT + 1)
    result = run_campaign(CAMPAIGN, finished)
    assert list(counts(result))[:3] == ["default", f"default@{NEXT}", "default@1"]
    assert (runs_of(finished, "default@1"), runs_of(finished, f"default@{NEXT}")) == (first, second)

    upgrade(NEXT)
    with pytest.raises(InputError, match=f"results of solver version {NEXT + 1}.*Upgrade vsbbo"):
        run_campaign(CAMPAIGN, finished)


def test_a_version_without_runs_leaves_no_label(finished, upgrade):
    with pytest.raises(InputError, match="workers"):
        run_campaign(CAMPAIGN, finished, workers=0)
    upgrade(NEXT + 1)
    assert run_campaign(CAMPAIGN, finished).summary["superseded_runs"] == {"default@1": 12}


def test_a_solver_that_was_left_out_is_relabelled_when_it_returns(finished):
    assert counts(run_campaign(CAMPAIGN | {"solvers": "paper"}, finished)) == {"paper": 12}
    assert counts(run_campaign(CAMPAIGN, finished))["default@1"] == 12


CHANGED_SOLVERS = [
    {"name": "default", "options": {"memory": 9}},
    {"name": "default", "preset": "paper"},
    {"name": "default", "solver": "scipy:BFGS"},
    {"name": "paper", "preset": "default"},
    {"name": "paper", "options": {"memory": 9}},
    {"name": "scipy:Powell", "preset": "default"},
]


def test_a_users_own_change_is_still_refused(finished):
    run_campaign(CAMPAIGN, finished)
    stored = (finished / "results.sqlite").read_bytes()
    for solver in CHANGED_SOLVERS:
        with pytest.raises(InputError, match=f"solver '{solver['name']}' has changed"):
            run_campaign(CAMPAIGN | {"solvers": [solver]}, finished)
    assert (finished / "results.sqlite").read_bytes() == stored


def test_a_refused_config_relabels_nothing(finished):
    stored = (finished / "results.sqlite").read_bytes()
    with pytest.raises(InputError, match="the protocol has changed"):
        run_campaign(CAMPAIGN | {"max_evals": 10}, finished)
    assert (finished / "results.sqlite").read_bytes() == stored


def test_a_users_name_with_an_at_sign_is_no_label(finished, upgrade):
    config = CAMPAIGN | {"solvers": ["default", {"name": "default@1", "preset": "default"}]}
    old = runs_of(finished, "default")
    assert run_campaign(config, finished).summary["superseded_runs"] == {"default@@1": 12}
    assert runs_of(finished, "default@@1") == old
    upgrade(NEXT + 1)
    labels = [f"default@{NEXT}", "default@@1", f"default@1@{NEXT}"]
    assert run_campaign(config, finished).summary["superseded_runs"] == dict.fromkeys(labels, 12)
    with pytest.raises(InputError, match=f"version {NEXT} of 'default'.*another 'name'"):
        run_campaign(CAMPAIGN | {"solvers": [{"name": labels[0], "preset": "paper"}]}, finished)


def test_the_runs_of_a_peer_that_paid_for_repeated_points_are_kept_apart(sample):
    folder = sample("campaign-finished")
    old = runs_of(folder, "scipy:Powell")
    run_campaign(CAMPAIGN, folder)
    assert runs_of(folder, "scipy:Powell@1") == old
    assert untimed(runs_of(folder, "scipy:Powell")) != untimed(old)


def test_a_peer_that_a_release_changes_is_kept_apart_too(finished, monkeypatch):
    old, method = runs_of(finished, "scipy:Powell"), METHODS["scipy:Powell"]
    config = CAMPAIGN | {"solvers": "scipy:Powell"}
    monkeypatch.setitem(METHODS, "scipy:Powell", replace(method, defaults={"xtol": 1e-6}, version=1))
    with pytest.raises(InputError, match="has changed"):
        run_campaign(config, finished)
    monkeypatch.setitem(METHODS, "scipy:Powell", replace(method, defaults={"xtol": 1e-6}, version=99))
    assert run_campaign(config, finished).summary["resumed_runs"] == 0
    assert runs_of(finished, "scipy:Powell@1") == old
    assert untimed(runs_of(finished, "scipy:Powell")) != untimed(old)


def test_all_versions_share_the_campaigns_best_and_only_new_faults_count(tmp_path, upgrade):
    (tmp_path / "own.py").write_text(
        "import os\n"
        "def bowl(x): return 7 + x @ x + x[0] ** 4\n"
        "def licensed(x):\n"
        "    os.stat(os.path.dirname(__file__) + '/licence')\n"
        "    return x @ x\n"
        "problems = [dict(name=f.__name__, fun=f, x0=[3, 4]) for f in (bowl, licensed)]"
    )
    config = {"problems": f"{tmp_path}/own.py:problems", "solvers": "default", "max_evals": 12}
    assert run_campaign(config, tmp_path / "out").summary["faults"] == 1
    (tmp_path / "licence").touch()
    upgrade()
    result = run_campaign(config, tmp_path / "out")
    new, old = (run for run in result.runs() if run.problem == "bowl")
    assert new.f != old.f
    assert new.fbest == old.fbest == min(new.f, old.f)
    assert json.loads((result.folder / "summary.json").read_bytes())["faults"] == 0
