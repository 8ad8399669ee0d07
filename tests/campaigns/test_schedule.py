import pytest

from vsbbo.benchmark.campaign import read_campaign
from vsbbo.benchmark.resume import Cell
from vsbbo_cluster.campaign.schedule import Schedule


def chunks_of(solver, problems, seeds, seconds, **more):
    campaign, _ = read_campaign({"problems": problems, "solvers": solver, "seeds": seeds, **more})
    schedule = Schedule(campaign, [Cell(at, 0, 0, list(range(seeds))) for at in range(len(problems))])
    chunks = []
    while chunk := schedule.next_chunk(workers=2, chunk_seconds=0.3):
        chunks.append(chunk)
        for cell in chunk:
            schedule.observe(cell, seconds)
    return chunks


def test_every_run_comes_once_and_first_one_of_each_cell_the_longest_first():
    chunks = chunks_of("paper", ["TRIDIA:10", "TRIDIA:100", "TRIDIA:50"], 40, seconds=1e-3)
    runs = [(cell.problem, *cell.seeds) for chunk in chunks for cell in chunk]
    assert runs[:3] == [(1, 0), (2, 0), (0, 0)]
    assert sorted(runs) == [(problem, seed) for problem in range(3) for seed in range(40)]


def test_runs_that_turn_out_long_share_no_chunk_with_each_other():
    campaign, _ = read_campaign({"problems": ["TRIDIA:100", "ROSENBR"], "solvers": "paper", "seeds": 200})
    schedule, seconds = Schedule(campaign, [Cell(at, 0, 0, list(range(200))) for at in (0, 1)]), []
    while chunk := schedule.next_chunk(workers=8, chunk_seconds=0.3):
        seconds.append(sum(0.001 + cell.problem for cell in chunk))
        for cell in chunk:
            schedule.observe(cell, 0.001 + cell.problem)
    assert sum(seconds) == pytest.approx(200.4) and max(seconds) < 1.4


def test_short_runs_share_chunks_that_shrink_towards_the_end():
    sizes = [len(chunk) for chunk in chunks_of("paper", ["ROSENBR"], 10_000, seconds=1e-4)]
    assert max(sizes) > 500
    assert len(sizes) < 100
    assert max(sizes[-4:]) < max(sizes) / 10


def test_long_runs_go_alone():
    assert {len(chunk) for chunk in chunks_of("paper", ["ROSENBR"], 100, seconds=5.0)} == {1}


def test_a_deterministic_run_serves_all_seeds_unless_the_problem_is_random():
    def runs(features):
        chunks = chunks_of("scipy:Powell", ["ROSENBR"], 3, seconds=5.0, features=features)
        return [cell.seeds for (cell,) in chunks]

    assert runs("plain") == runs({"digits": 4, "scale_values": 2}) == [[0, 1, 2]]
    for feature in ("noise", "absolute_noise", "move_start", "scale_variables"):
        assert runs({feature: 2}) == [[0], [1], [2]]
    assert runs({"rotate": True}) == [[0], [1], [2]]


def test_the_work_left_is_known_once_each_cell_has_had_a_run():
    campaign, _ = read_campaign({"problems": ["TRIDIA:100", "ROSENBR"], "solvers": "paper", "seeds": 10})
    schedule, left = Schedule(campaign, [Cell(at, 0, 0, list(range(10))) for at in (0, 1)]), 10 * (2 + 7)
    while chunk := schedule.next_chunk(workers=1, chunk_seconds=0.3):
        for cell in chunk:
            schedule.observe(cell, seconds := (2, 7)[cell.problem])
            left -= seconds
        if left <= 9 * (2 + 7):
            assert schedule.work_left()[0] == pytest.approx(left, abs=0.01)
    assert schedule.work_left() == (0, 0) and schedule.spent_seconds == pytest.approx(90, abs=0.01)
