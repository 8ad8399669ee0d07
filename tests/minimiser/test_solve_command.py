import json
import os
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import vsbbo
from vsbbo import cutest
from vsbbo.cli import main

MODEL = """
print("loading")

def loss(x):
    print("chatter")
    return (x[0] - 1) ** 2 + (x[1] - 7) ** 2

def fragile(x):
    return 1 / int(x[0] == 0)

def hole(x):
    return float("nan")
"""


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("solved_model.py").write_text(MODEL)
    return lambda words: CliRunner().invoke(main, ["solve", *shlex.split(words)], catch_exceptions=False)


def test_a_shifted_problem_shows_its_own_minimiser_too(solve):
    shifted, plain = (
        json.loads(solve(f"ROSENBR --seed 0 --json {flag}").stdout) for flag in ("", "--no-shift")
    )
    assert shifted["x"] == pytest.approx([1 / 3, 1.5])
    assert shifted["x_unshifted"] == pytest.approx([1, 1]) == plain["x"] and "x_unshifted" not in plain
    assert "own x:" in (text := solve("ROSENBR").stdout) and "--no-shift" in text


@pytest.mark.parametrize(
    ("words", "x"),
    [
        ("HS4", [1 / 3, 0.5]),
        ("HS4 --no-shift", [1, 0]),
        ("plain.yaml", [1, 0]),
        ("plain.yaml --bounds 2:3,1:4", [2, 1]),
        ("plain.yaml --set shift=true", [1 / 3, 0.5]),
    ],
)
def test_a_problem_brings_its_bounds_to_the_run_and_its_saved_config(solve, words, x):
    """Hock and Schittkowski's problem 4 is (x + 1)³ / 3 + y, with x ≥ 1 and y ≥ 0."""
    Path("plain.yaml").write_text("objective: HS4\nshift: false")
    for each in (f"{words} --out run", "run/config.yaml", "run/config.yaml --out run"):
        assert json.loads(solve(f"{each} --json").stdout)["x"] == pytest.approx(x)


def test_the_bounds_of_a_saved_config_follow_the_shift(solve):
    solve("HS4 --out run")
    assert json.loads(solve("run/config.yaml --no-shift --json").stdout)["x"] == [1, 0]


@pytest.mark.parametrize("words", ["ROSENBR --no-shift", "run/config.yaml --no-shift", "CUBE --x0 -1.2,1"])
def test_a_folder_does_not_lend_its_values_to_another_cutest_problem(solve, words):
    solve("ROSENBR --out run --max-evals 5")
    outcome = solve(f"{words} --out run")
    assert outcome.exit_code == 2 and "belongs to another problem" in outcome.stderr


def test_a_journal_that_names_no_cutest_problem_resumes(solve):
    problem = cutest.load("ROSENBR")
    vsbbo.minimize(lambda x: problem(x), problem.x0, max_evals=2, journal="old.jsonl")
    assert json.loads(solve("ROSENBR --journal old.jsonl --max-evals 3 --json").stdout)["nfev"] == 3


@pytest.mark.parametrize("words", ["solved_model.py:loss --x0 1,2 --no-shift", "own.yaml"])
def test_only_cutest_is_shifted(solve, words):
    Path("own.yaml").write_text("objective: solved_model.py:loss\nx0: [1, 2]\nshift: false")
    assert "Only CUTEst's problems are shifted" in solve(words).stderr


def test_a_cutest_problem_gives_what_minimize_does(solve):
    outcome = solve("arwhead:10 --seed 2 --max-evals 1e2 --preset paper --option memory=3 --json")
    problem = cutest.load("ARWHEAD", 10)
    expected = vsbbo.minimize(
        problem, problem.x0, seed=2, max_evals=100, preset="paper", options={"memory": 3}
    )
    printed = json.loads(outcome.stdout)
    assert (printed["x"], printed["fun"], printed["ending"]) == (list(expected.x), expected.fun, "max_evals")
    assert (outcome.exit_code, "100/100" in outcome.stderr) == (0, True)


@pytest.mark.parametrize(
    "words",
    [
        "--x0 -1,2 --bounds :0.5,0:5",
        "--x0 '[-1, 2]' --bounds '[[null, 0.5], [0, 5]]'",
        "--x0 '-1 2' --bounds '(None, 0.5), (0, 5)'",
        "--bounds '-1:0.5 0:5'",
    ],
)
def test_a_function_in_bounds(solve, words):
    outcome = solve(f"solved_model.py:loss {words} --seed 0 --quiet")
    printed = dict(map(str.strip, line.split(":", 1)) for line in outcome.stdout.splitlines())
    assert (printed["x"], printed["fun"], printed["success"]) == ("0.5,5.0", "4.25", "true")
    assert "Evaluations" not in outcome.stderr


def test_the_failures_of_a_program_that_has_been_mended_are_not_listed(solve):
    words = "--command 'sh model.sh {x}' --bounds 0:1 --out out --max-evals 6 --json"
    for script, count in (("exit 1", 6), ("echo $1", 0)):
        Path("model.sh").write_text(script)
        assert len(json.loads(solve(words).stdout)["failures"]) == count


def test_a_program_resumes_from_its_journal(solve):
    Path("model.sh").write_text('echo >> "$2"; [ $1 = 0.5 ] && echo oops >&2 || echo $1')
    Path("calls").touch()
    words = "--command 'sh model.sh {x} {folder}/calls' --link calls"
    words += " --bounds 0:1 --journal run.jsonl --json --max-evals"
    assert json.loads(solve(f"{words} 3").stdout)["failures"][0]["stderr"] == "oops"
    assert json.loads(solve(f"{words} 6 --no-verify").stdout)["nfev"] == 6
    assert len(Path("calls").read_text()) == 6 + 1  # with the repeat that ended the first call


def test_termination_stops_the_program_and_prints_the_best_point(solve):
    Path("model.sh").write_text(
        '[ $1 = 0.0 ] && echo 5 && exit; echo $$ > "$2"; sleep 0.2; kill $PPID; exec sleep 60'
    )
    Path("pid").touch()
    outcome = solve("--command 'sh model.sh {x} {folder}/pid' --link pid --x0 0 --journal run.jsonl --json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["fun"]) == (130, 5)
    assert outcome.stderr.endswith("Interrupted. Run the same command again to resume.\n")
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


@pytest.mark.parametrize(
    ("words", "said", "printed"),
    [
        ("solved_model.py:fragile --x0 0", "line 9, in fragile", "fun:     1.0"),
        ("solved_model.py:hole --x0 0 --json", "no finite value", '"fun": null'),
        ("--command 'false {x}' --x0 0", "status 1", ""),
    ],
)
def test_failed_work_has_status_1(solve, words, said, printed):
    outcome = solve(words)
    assert (outcome.exit_code, said in outcome.stderr, printed in outcome.stdout) == (1, True, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "Name one thing"),
        ("ROSENBRR", "ROSENBR"),
        ("ARWHEAD:ten", "ARWHEAD:100"),
        ("./simulate", "--command"),
        ("ROSENBR --x0 1,2,3", "2 variables"),
        ("ROSENBR --x0 1,,2", "not a number"),
        ("ROSENBR --bounds 1:0", "above"),
        ("ROSENBR --bounds 0:1:2", "not a pair"),
        ("ROSENBR --option memory", "NAME=VALUE"),
        ("ROSENBR --timeout 3", "--max-time"),
        ("ROSENBR --journal solved_model.py", "not a vsbbo journal"),
        ("solved_model.py:los --x0 1", "loss"),
        ("solved_model.py:loss --bounds 0:", "--x0"),
    ],
)
def test_bad_input_has_status_2(solve, words, cause):
    outcome = solve(words)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert cause in outcome.stderr


def test_workers_and_batch_change_only_the_rounds(solve):
    alone, shared = (
        solve(f"solved_model.py:loss --x0 0,0 --seed 1 --max-evals 40 --json {words}")
        for words in ("--batch 2", "--workers 2")
    )
    result = json.loads(shared.stdout)
    assert result == json.loads(alone.stdout)
    assert result["batch"] == 2 and 20 <= result["rounds"] < 40
    assert "give --batch too" in solve("ROSENBR --address 127.0.0.1:1").stderr
