import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from waiting import wait_until

from vsbbo import Ending, InputError, Program, WorkError, minimize
from vsbbo.program import ProgramError

PARABOLA = """awk -v x="$1" 'BEGIN { printf "%.17g\\n", (x - 0.3) ^ 2 }'"""


@pytest.fixture
def script(tmp_path):
    def program(body, *words, **settings):
        path = tmp_path / "my simulator"
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        for name in settings.get("link", ()):
            if not (tmp_path / name).exists():
                (tmp_path / name).touch()
        return Program(["./my simulator", *(words or ["{x}"])], folder=tmp_path, **settings)

    return program


def has_ended(pid):
    for _ in range(500):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


def test_a_program_is_minimised(script, preset):
    program = pickle.loads(pickle.dumps(script(f"echo starting; {PARABOLA}")))
    assert minimize(program, [2], target=1e-8, seed=0, preset=preset).x == pytest.approx([0.3], abs=1e-4)


def test_placeholders_carry_exact_numbers_and_no_shell_reads_them(script, tmp_path):
    words = ["{x}", "--at={x}", "{x[1]}", "$HOME; *", "{other}", "${x}"]
    program = script(
        'file=$1 out=$2; shift 2; printf "%s\\n" "$@" | cat - "$file" > "$out"; echo 0',
        "{file}",
        "{folder}/seen",
        *words,
        link=["seen"],
    )
    assert program([0.1 + 0.2, -1e-300]) == 0
    numbers = ["0.30000000000000004", "-1.0e-300"]
    expected = [*numbers, f"--at={','.join(numbers)}", numbers[1], *words[3:], *numbers]
    assert (tmp_path / "seen").read_text().splitlines() == expected


def test_files_of_the_folder_are_found_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "model.sh").write_text('[ "$1" = run ] && cat "${2#--data=}"')
    (tmp_path / "data.txt").write_text("7\n")
    (tmp_path / "run").touch()
    monkeypatch.chdir(tmp_path)
    program = Program("sh model.sh run --data=data.txt {x}")
    monkeypatch.chdir("/")
    assert program([1]) == 7


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        (r"   1.0D+02  \n", 100),
        (r"-.5d-1", -0.05),
        (r"0.25-101\n", 0.25e-101),
        (r"1.5Q+01\n", 15),
        (r"step 1\r\n3\r\n\r\n", 3),
        (r"\200\376 noise\n50%%\r+4.\n", 4),
        (r"\357\273\2772E1\n", 20),
        (r"\033[32m8\033[0m\n", 8),
        (r"%099999d\n6\n", 6),
    ],
)
def test_the_value_is_the_last_line(script, printed, value):
    assert script(f"printf -- '{printed}'")([0]) == value


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("echo 1; exit 3", "status 3"),
        ("echo 1; kill -9 $$", "signal 9"),
        (":", "printed nothing"),
        ("echo 1; echo took 3", "'took 3'"),
        ("echo NaN", "'NaN'"),
        ("echo 1e999", "finite"),
        ("echo 1,5", "'1,5'"),
        ("echo 10-100", "'10-100'"),
    ],
)
def test_a_failure_is_a_failed_point_that_keeps_its_stderr(script, tmp_path, body, reason):
    program = script(f"echo mesh folded >&2; {body}", work_dir=tmp_path / "work")
    assert program([1.5]) == np.inf
    [failure] = program.failures
    assert (failure.x, failure.stderr, reason in failure.reason) == ((1.5,), "mesh folded", True)
    [log] = (tmp_path / "work").iterdir()
    assert log.read_text() == f"x = [1.5]\n{failure}\n\n"
    with pytest.raises(ProgramError, match=reason):
        program.evaluate([1.5])


def test_the_search_goes_on_around_failures(script, preset):
    program = script(f'case "$1" in -*) exit 1;; esac; {PARABOLA}')
    result = minimize(program, [-0.5], target=1e-6, seed=0, preset=preset)
    assert result.status == Ending.TARGET
    assert program.failures[0].x == (-0.5,)
    assert [program([-1]) for _ in range(30)] == [np.inf] * 30


def test_a_program_that_always_fails_stops_early_and_starts_afresh_once_mended(script, tmp_path):
    settings = {"x0": [2], "max_evals": 40, "seed": 0}
    broken = script("echo no licence >&2; exit 1")
    assert "no licence" in minimize(broken, [2], max_evals=3).message
    with pytest.raises(WorkError, match=r"(?s)all 20 points.*no licence"):
        minimize(broken, journal=tmp_path / "run", **settings)
    expected = repr(minimize(script(PARABOLA), **settings))
    assert repr(minimize(script(PARABOLA), journal=tmp_path / "run", **settings)) == expected
    assert repr(minimize(script("exit 1"), journal=tmp_path / "run", verify=False, **settings)) == expected


@pytest.mark.parametrize("max_evals", [None, 40])
def test_a_program_that_stops_working_is_no_success_and_resumes_once_mended(script, tmp_path, max_evals):
    def run(program, journal=tmp_path / "run", max_evals=max_evals, verify=True):
        return minimize(
            program, [2], max_evals=max_evals, target=1e-9, seed=0, journal=journal, verify=verify
        )

    run(script(PARABOLA), max_evals=2)
    with pytest.raises(InputError, match=r"now fails \(exited with status 1: licence expired\)"):
        run(script("echo licence expired >&2; exit 1"))
    result = run(script("echo licence expired >&2; exit 1"), verify=False)
    assert not result.success
    assert "stopped working" in result.message and "licence expired" in result.message
    expected = repr(run(script(PARABOLA), journal=None))
    assert repr(run(script(PARABOLA))) == expected == repr(run(script("exit 1"), verify=False))


@pytest.mark.parametrize(("codes", "values"), [(None, "0"), ([0, 4], "04"), (4, "4")])
def test_exit_codes_are_the_statuses_that_mean_success(script, codes, values):
    program = script("echo $1; exit $1", exit_codes=codes)
    assert [program({"k": k}) for k in range(6)] == [k if str(k) in values else np.inf for k in range(6)]
    assert program.failures[-1].reason == "exited with status 5"


# Its children leave its process group, its session and its environment, and some their parent too.
FAMILY = """
for way in env 'timeout 60' setsid 'env -i' 'setsid env -i'; do
    $way /bin/sh -c 'echo $$ >> "$0"; exec /bin/sleep 60' "$1" &
done
(setsid sh -c 'echo $$ >> "$0"; exec sleep 60' "$1" &)
(env -i timeout 60 /bin/sh -c 'echo $$ >> "$0"; exec /bin/sleep 60' "$1" &)
echo $$ >> "$1"; echo 1; wait; touch "$1.late"
"""


def family_in(path, count=8):
    pids = [int(line) for line in path.read_text().split()] if path.exists() else []
    return len(pids) >= count and pids


@pytest.mark.needs("setsid", "timeout")
def test_the_timeout_kills_the_program_and_its_children(script, tmp_path):
    program = script(FAMILY, "{folder}/pids", "{x}", timeout=1, link=["pids"])
    assert program([0]) == np.inf
    assert "timeout of 1 s" in program.failures[0].reason
    assert all(map(has_ended, family_in(tmp_path / "pids", 1))) and not (tmp_path / "pids.late").exists()


def test_nothing_runs_on_in_the_background(script, tmp_path):
    before = set(psutil.Process().children())
    assert script('sleep 60 & echo $! > "$1"; echo 1', "{folder}/child", "{x}", link=["child"])([0]) == 1
    assert has_ended(int((tmp_path / "child").read_text())) and set(psutil.Process().children()) <= before


@pytest.mark.needs("setsid", "timeout")
@pytest.mark.parametrize(
    "call",
    [
        "program([0])",
        "vsbbo.minimize(program, [0], workers=2)",
        "vsbbo.minimize(lambda x: program(x), [0], workers=2)",
        "vsbbo.minimize(program, [0], batch=2, workers=multiprocessing.Pool(2).map)",
    ],
)
def test_a_killed_driver_leaves_neither_processes_nor_folders(script, start_python, tmp_path, call):
    script(FAMILY, link=["pids"])
    driver = start_python(f"""
        import multiprocessing, vsbbo
        program = vsbbo.Program(["./my simulator", "{{folder}}/pids", "{{x}}"], work_dir="work", link="pids")
        {call}
    """)
    wait_until(lambda: family_in(tmp_path / "pids"), driver)
    workers = psutil.Process(driver.pid).children()
    driver.kill()
    try:
        wait_until(lambda: not any((tmp_path / "work").iterdir()), seconds=30)
        assert all(map(has_ended, family_in(tmp_path / "pids"))) and not (tmp_path / "pids.late").exists()
    finally:
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()


def test_concurrent_runs_have_their_own_folders(script, tmp_path):
    body = (
        'echo $1 > state; touch "$2/$1"; until [ -e "$2/0.0" -a -e "$2/1.0" ]; do sleep 0.01; done; cat state'
    )
    (tmp_path / "signals").mkdir()
    program = script(
        body, "{x}", "{folder}/signals", link=["signals"], work_dir=tmp_path / "work", timeout=60
    )
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(program, [[0], [1]])) == [0, 1]
    assert list((tmp_path / "work").iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"command": []}, "list of words"),
        ({"command": ["echo", {"x": None}]}, "list of words"),
        ({"command": "echo 'x"}, "quotation"),
        ({"command": "echo 1"}, "never told the point"),
        ({"command": "echo {x} | cat"}, "without a shell"),
        ({"command": "./missing {x}"}, "no program"),
        ({"command": [Path(__file__), "{x}"]}, "chmod"),
        ({"command": "echo {x}", "timeout": 0}, "timeout"),
        *(
            ({"command": "echo {x}", "exit_codes": bad}, "exit_codes")
            for bad in ([], -9, [256], "0,4", [True])
        ),
        ({"command": "echo {x[1]}"}, r"last variable is x\[0\]"),
    ],
)
def test_bad_commands_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Program(**arguments)([0])


def test_a_script_that_cannot_start_says_why(script, tmp_path):
    program = script("")
    (tmp_path / "my simulator").write_text("echo 1\n")
    with pytest.raises(WorkError, match="#!/bin/sh"):
        program([0])
