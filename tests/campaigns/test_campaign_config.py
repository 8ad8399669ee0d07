"""From a config as people write it to a campaign."""

import pytest

from vsbbo import cutest
from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.execution import execute
from vsbbo.benchmark.protocol import Budget
from vsbbo.config import dump_yaml
from vsbbo.errors import InputError

MINIMAL = {"problems": ["ROSENBR"], "solvers": ["paper"]}
TYPED = """\
problems:
  - rosenbr
  - arwhead: 100
  - {names: [dixmaana*], max_n: 20}
solvers:
  - Paper
  - {name: no, preset: paper, options: {min_step: 1e-6}}
  - {preset: paper, grid: {memory: [3, 8], extrapolation_factor: [2, 6]}}
  - scipy: bfgs
  - cma:
features: [plain, {noise: 1e-5}, {name: 1.10, rotate: yes}]
max_evals: 100n
tolerance: [1e-6, 1e-2]
clock: cpu
"""


def campaign_of(source):
    return read_campaign(source)[0]


def names(items):
    return [item.name for item in items]


def test_a_config_as_it_is_typed(write):
    campaign = campaign_of(write("c.yaml", TYPED))
    assert [(p.name, p.n) for p in campaign.problems] == [("ROSENBR", 2), ("ARWHEAD", 100), ("DIXMAANA1", 15)]
    grid = [f"paper[memory={m},extrapolation_factor={e}]" for m in (3, 8) for e in (2, 6)]
    assert names(campaign.solvers) == ["paper", "no", *grid, "scipy:BFGS", "cma:CMA-ES"]
    assert campaign.solvers[1].options["min_step"] == 1e-6
    assert campaign.solvers[5].options.changes() == {"memory": 8, "extrapolation_factor": 6}
    assert names(campaign.variants) == ["plain", "noise=1e-05", "1.10"]
    protocol = campaign.protocol
    assert (protocol.budget(7), protocol.tolerances, protocol.clock) == (700, (1e-2, 1e-6), "cpu")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_means_the_same(write, tmp_path, encoding):
    (tmp_path / "w.yaml").write_bytes(TYPED.replace("\n", "\r\n").encode(encoding))
    assert campaign_of(tmp_path / "w.yaml").meanings() == campaign_of(write("c.yaml", TYPED)).meanings()


@pytest.mark.parametrize("more", ["", "max_time: .inf\nresources: {memory: 1GB}\n"])
def test_the_resolved_config_is_the_same_campaign(write, more):
    campaign = campaign_of(write("c.yaml", TYPED + more))
    again = campaign_of(write("resolved.yaml", dump_yaml(campaign.resolved_config())))
    assert again.meanings() == campaign.meanings()
    assert again.resolved_config() == campaign.resolved_config()


@pytest.mark.parametrize(
    ("rule", "budget"),
    [
        (5000, Budget(plus=5000)),
        (1e4, Budget(plus=10_000)),
        ("100 * n", Budget(per_n=100)),
        ("n² + 1e+3 n + 5", Budget(1, 1000, 5)),
        ("2*n**2+1000*n+5000", Budget(2, 1000, 5000)),
        ("paper", Budget(2, 1000, 5000)),
        (float("inf"), Budget(2, 1000, 5000)),
        ({"per_n": 100, "max": 2000}, Budget(per_n=100, max=2000)),
    ],
)
def test_budget_rules(rule, budget):
    assert campaign_of(MINIMAL | {"max_evals": rule}).protocol.budget == budget


def test_an_infinite_budget_in_a_file_leaves_the_default(write):
    config = write("c.yaml", "{problems: ROSENBR, solvers: paper, max_evals: .inf}")
    assert campaign_of(config).protocol.budget(10) == 15_200


def test_a_pattern_may_stand_alone():
    chosen = campaign_of(MINIMAL | {"problems": "curly?0:100"}).problems
    assert [problem.entry for problem in chosen] == ["CURLY10:100", "CURLY20:100", "CURLY30:100"]


def test_a_filter_selects_what_the_catalogue_lists():
    selection = {"min_n": 3, "max_n": 10, "split": "test", "exclude": "*:4"}
    chosen = campaign_of(MINIMAL | {"problems": selection}).problems
    expected = [(i.name, i.n) for i in cutest.instances(3, 10, split="test") if i.n != 4]
    assert [(p.name, p.n) for p in chosen] == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("seed: 3", "Did you mean 'seeds'"),
        ("seeds: 0", "seeds"),
        ("seeds: 2000000", "the limit is 1,000,000"),
        ("clock: user", "'wall' or 'cpu'"),
        ("max_evals: 0", "not a budget"),
        ("max_evals: -.inf", "not a budget"),
        ("max_evals: n^3", "not a budget"),
        ("max_evals: len('abc')", "not a budget"),
        ("max_evals: {per_m: 3}", "Did you mean 'per_n'"),
        ("max_time: -1", "not a time limit"),
        ("tolerance: 2", "not a tolerance"),
        ("features: [{nois: 1}]", "Did you mean 'noise'"),
        ("features: [plain, plain]", "used twice"),
        ("problems: [ROSENBRO]", "Did you mean 'ROSENBR'"),
        ("problems: [ARWHEAD:7]", "no size n = 7"),
        ("problems: {min_n: 9, max_n: 3}", "no instance"),
        ("problems: []", "empty"),
        ("problems: absent.py:problems", "no file"),
        ("solvers: [papr]", "Did you mean 'paper'"),
        ("solvers: [paper, PAPER]", "used twice"),
        ("solvers: [{preset: paper, options: {memroy: 3}}]", "Did you mean 'memory'"),
        ("solvers: [{preset: paper, grid: {memory: [3, 0]}}]", "memory"),
        ("solvers: [{preset: paper, options: {memory: 3}, grid: {memory: [4]}}]", "in both"),
        ("solvers: [{options: {memory: 3}}]", "names no solver"),
    ],
)
def test_a_mistake_is_refused_with_its_line(write, line, message):
    others = [f"{key}: {value}" for key, value in MINIMAL.items() if not line.startswith(key)]
    with pytest.raises(InputError, match=message) as refusal:
        campaign_of(write("c.yaml", "\n".join([*others, line])))
    assert f"c.yaml, line {len(others) + 1}" in str(refusal.value)


def test_a_huge_grid_is_refused_unexpanded():
    grid = {name: list(range(2, 1002)) for name in ("memory", "scaling_sweeps", "random_directions")}
    with pytest.raises(InputError, match="1,000,000,000 runs"):
        campaign_of(MINIMAL | {"solvers": [{"preset": "paper", "grid": grid}]})


def test_the_shipped_paper_config_is_the_papers_protocol():
    campaign = campaign_of("paper")
    assert campaign.protocol == campaign_of(MINIMAL).protocol
    assert len(campaign.problems) == len(cutest.instances())


@pytest.mark.parametrize("name", ["quick", "paper"])
def test_the_first_configs_need_no_extra(name):
    assert not [solver for solver in campaign_of(name).solvers if solver.source.startswith(("cma", "nlopt"))]


def test_without_the_shift_a_problem_is_cutests_own_and_its_saved_config_says_so():
    config = {"problems": [{"names": "ROSENBR:2", "shift": False}, "BEALE"], "solvers": "paper"}
    campaign, _ = read_campaign(config)
    assert execute(campaign.problems[0], campaign.solvers[0], 0).f0 == pytest.approx(24.2)
    assert read_campaign(campaign.resolved_config())[0].problems == campaign.problems
    shifted, _ = read_campaign(config | {"problems": "ROSENBR"})
    assert shifted.meanings()["problem 'ROSENBR:2'"] != campaign.meanings()["problem 'ROSENBR:2'"]
