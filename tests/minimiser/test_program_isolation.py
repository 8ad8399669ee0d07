"""No evaluation writes to a file of the user's or of another evaluation, or reads an old value."""

import gc
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from waiting import wait_until

from vsbbo import InputError, Program, WorkError
from vsbbo.objectives.fingerprint import fingerprint
from vsbbo.objectives.program.mirror import Form, mirror_of

LARGE = "7\n" + " " * 100_000

pytestmark = pytest.mark.filterwarnings("ignore:.*beside itself")
mirror_only = pytest.mark.parametrize("way", ["mirror"], indirect=True)
overlay_only = pytest.mark.parametrize("way", ["overlay"], indirect=True)


@cache
def has_overlays(place):
    """By the system's own tools, so that a fault in vsbbo cannot skip these tests."""
    script = "mkdir -p l/d u w; mount -t overlay -o lowerdir=l,upperdir=u,workdir=w,userxattr,volatile none u"
    script += " && rmdir u/d && mkdir u/d && rm -r w/work"
    (place := place / "trial").mkdir()
    unshare = ["unshare", "-rm" if os.geteuid() else "-m", "sh", "-c", script]
    return shutil.which("unshare") and subprocess.run(unshare, cwd=place).returncode == 0


@pytest.fixture(autouse=True, params=["overlay", "mirror"])
def way(request, monkeypatch, tmp_path_factory):
    if request.param == "overlay" and not has_overlays(tmp_path_factory.getbasetemp()):
        pytest.skip("needs overlays in a private namespace")
    monkeypatch.setenv("VSBBO_OVERLAY", "always" if request.param == "overlay" else "never")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"

    def write(files):
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
            (folder / name).chmod(0o755 if text.startswith("#!") else 0o644)
        return folder

    return write


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("old", ["99\n", LARGE], ids=["small", "large"])
@pytest.mark.parametrize(
    ("word", "written"),
    [
        ("output.txt", "$2"),
        ("--to=out/old.txt", "${2#--to=}"),
        ("out/", "$2/old.txt"),
        ("./", "$2/output.txt"),
        ("../above.txt", "$2"),
        ("../new.txt", "$2"),
        ("job.inp", "${2%.inp}.out"),
        ("job.inp", '$(dirname "$2")/out/old.txt'),
        ("made.sh", "$2"),
    ],
)
def test_evaluations_at_one_time_keep_their_outputs_apart(project, tmp_path, word, written, old):
    # Each reads only once both have written.
    script = f"""#!/bin/sh
        echo $1 > "{written}"; touch "$3/$1"
        until [ -e "$3/0.0" -a -e "$3/1.0" ]; do sleep 0.005; done; cat "{written}"
    """
    names = ("output.txt", "out/old.txt", "../above.txt", "job.inp", "job.out", "made.sh")
    folder = project({"sim.sh": script} | dict.fromkeys(names, old))
    (signals := tmp_path / "signals").mkdir()
    before = contents(tmp_path)
    program = Program(["./sim.sh", "{x}", word, signals], 60, folder, folder / "work")
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(program, [[0], [1]])) == [0, 1]
    assert {path: path.read_bytes() for path in before} == before


def test_a_trial_runs_output_is_private_in_a_crowded_folder(project):
    script = 'cd "$(dirname "$2")"; echo $1 > result.txt; cat result.txt'
    folder = project({"sim.sh": script, "job.inp": ""} | {f"data{i}.csv": "" for i in range(100)})
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    project({"result.txt": "99"})
    assert Program("sh sim.sh {x} job.inp", folder=folder)([1]) == 1
    assert (folder / "result.txt").read_text() == "99"


def crowded(project, files):
    """The files are older than a hundred others."""
    folder = project(files)
    for name in files:
        os.utime(folder / name, (0, 0))
    return project({f"data{i}.csv": "" for i in range(100)})


@pytest.mark.parametrize(
    "name", ["result.txt", ".result", "runs/result.txt", "../result.txt", "../../result"]
)
@pytest.mark.parametrize("told_by", ["script", "input"])
def test_an_old_or_large_file_is_private_if_the_program_or_its_input_names_it(project, name, told_by):
    written = name if told_by == "script" else '$(cat "$2")'
    script = f'cd "$(dirname "$2")"; echo $1 > {written}; cat {written}'
    files = {"sim.sh": script, "job.inp": name * (told_by == "input"), name: "9"}
    folder = crowded(project, {f"a/{name}": text for name, text in files.items()}) / "a"
    os.truncate(folder / name, 40 * 2**20)
    assert Program("sh sim.sh {x} job.inp", folder=folder)([1]) == 1
    assert (folder / name).stat().st_size == 40 * 2**20


@mirror_only
@pytest.mark.parametrize("place", ["", "runs/last/"])
def test_a_write_through_a_link_is_noticed_and_not_made_again(project, place):
    script = f'cd "$(dirname "$2")"; cd {place.replace("un", "*")}.; n=res; echo $1 > ${{n}}ult.txt; cat res*'
    folder = crowded(project, {"sim.sh": script, "job.inp": "", f"{place}result.txt": "99"})
    os.utime(folder / place.partition("/")[0], (0, 0))
    program = Program("sh sim.sh {x} job.inp", folder=folder)
    with pytest.warns(UserWarning, match="has written to your file .*result.txt"):
        assert program([1]) == 1
    assert program([2]) == 2
    assert (folder / place / "result.txt").read_text() == "1.0\n"


@mirror_only
def test_a_linked_file_that_others_change_costs_one_more_evaluation(project):
    folder = crowded(project, {"sim.sh": 'echo $1 | tee -a "$3"', "job.inp": "", "calls": ""})
    os.truncate(folder / "calls", 40 * 2**20)
    program = Program("sh sim.sh {x} job.inp {folder}/calls", folder=folder)
    assert [program([x]) for x in (1, 2, 3)] == [1, 2, 3]
    assert (folder / "calls").read_text().lstrip("\0").split() == ["1.0", "1.0", "2.0", "3.0"]


BESIDE_ITSELF = {
    "sim.sh": '#!/bin/sh\ncd "$(dirname "$0")"; echo $1 > out.txt; cat out.txt',
    "bin/sim": '#!/bin/sh\ncd "${0%/*}"; echo $1 > out.txt; cat out.txt',
    "model.py": "import sys, helper\nhelper.OUT.write_text(sys.argv[1])\nprint(helper.OUT.read_text())",
    "helper.py": "import pathlib\nOUT = pathlib.Path(__file__).resolve().with_name('out.txt')",
}


@pytest.mark.parametrize("command", ["./sim.sh", "sh sim.sh", "bin/sim", f"{sys.executable} -S model.py"])
def test_a_script_that_writes_beside_itself_does_so_in_a_copy(project, command):
    folder = crowded(project, BESIDE_ITSELF | {"out.txt": "99"})
    before, program = contents(folder), Program(f"{command} {{x}}", folder=folder)
    with pytest.warns(UserWarning, match=r"writes out\.txt beside itself.*run \{folder\}/") as caught:
        assert [program([x]) for x in (1, 2)] == [1, 2]
    assert len(caught) == 1 and contents(folder) == before
    assert str(folder / command.split()[-1]) in program.command


@pytest.mark.parametrize("command", ["{folder}/sim.sh", "sh {folder}/sim.sh"])
def test_unless_the_command_gives_its_full_path(project, command):
    folder = project(BESIDE_ITSELF)
    assert Program(f"{command} {{x}}", folder=folder)([1]) == 1
    assert (folder / "out.txt").read_text() == "1.0\n"


def test_a_copied_script_finds_what_lies_far_above_it(project):
    script = '#!/bin/sh\ncat "$(dirname "$0")/../../../lib/value"'
    folder = project({"a/b/c/sim.sh": script, "lib/value": "5"}) / "a" / "b" / "c"
    assert Program("./sim.sh {x}", folder=folder)([1]) == 5


@pytest.mark.parametrize(
    ("script", "written"),
    [("../sim.sh", "out.txt"), ("bin/sim.sh", "../results/out.txt"), ("./sim.sh", "my out.txt")],
)
def test_a_script_in_any_place_leaves_an_old_output_alone(project, tmp_path, script, written):
    text = f'#!/bin/sh\ncd "$(dirname "$0")"; echo $1 > "{written}"; cat "{written}"'
    folder = crowded(project, {script: text, os.path.normpath(f"{script}/../{written}"): "99"})
    before = contents(tmp_path)
    assert Program([script, "{x}"], folder=folder)([1]) == 1
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["./sim.sh", f"{sys.executable} -SB model.py"])
def test_so_does_a_package_and_a_program_that_a_wrapper_calls(project, command):
    files = {
        "sim.sh": f'#!/bin/sh\ncd "$(dirname "$0")"; {sys.executable} -SB model.py $1',
        "model.py": "import physics",
        "physics/__init__.py": "from .parts.core import OUT\nprint(OUT.read_text())",
        "physics/parts/core.py": "import pathlib, sys\n"
        "OUT = pathlib.Path(__file__).resolve().parents[2] / 'out.txt'\nOUT.write_text(sys.argv[1])",
    }
    folder = crowded(project, files | {"out.txt": "99"})
    before = contents(folder)
    assert Program(f"{command} {{x}}", folder=folder)([1]) == 1
    assert contents(folder) == before


def test_a_saved_command_guards_the_same_files(project):
    script = 'cd "$(dirname "$2")"; echo $1 > result.txt; cat result.txt'
    folder = crowded(project, {"sim.sh": script, "job.inp": "", "result.txt": "99"})
    saved = Program("sh sim.sh {x} job.inp", folder=folder).recipe.to_config()
    assert Program(**saved)([1]) == 1
    assert (folder / "result.txt").read_text() == "99"


@mirror_only
@pytest.mark.parametrize("tool", ["tool", "venv/bin/tool"])
def test_a_copied_script_runs_an_installed_tool_in_its_place(project, tool):
    finds_its_library = '#!/bin/sh\nreal=$(readlink -f "$0"); [ "$real" = "$1" ] && echo 5'
    files = {"../opt/tool": finds_its_library, "venv/bin/tool": finds_its_library, "venv/pyvenv.cfg": ""}
    folder = project(files | {"sim.sh": f'#!/bin/sh\n"$(dirname "$0")/{tool}" "$2"'})
    (folder / "tool").symlink_to("../opt/tool")
    assert Program(["./sim.sh", "{x}", (folder / tool).resolve()], folder=folder)([1]) == 5


def test_a_copied_script_finds_every_file_in_a_folder_that_it_names(project):
    script = '#!/bin/sh\nfind "$(dirname "$0")/cases" -name "*.csv" | wc -l'
    folder = project({"sim.sh": script} | {f"cases/{i % 2}/{i}.csv": "" for i in range(140)})
    assert Program("./sim.sh {x}", folder=folder)([1]) == 140


def test_a_command_may_ask_to_write_to_the_users_files(project):
    folder = project({"sim.sh": 'echo $1 | tee "$2" "$3"', "a.txt": "", "b.txt": ""})
    Program(["sh", "sim.sh", "{x}", "{folder}/a.txt", folder / "b.txt"], folder=folder)([2])
    assert (folder / "a.txt").read_text() == (folder / "b.txt").read_text() == "2.0\n"


def test_scripts_and_inputs_find_their_neighbours(project):
    script = (
        "import sys, pathlib, helper\n"
        "deck = pathlib.Path(sys.argv[1])\n"
        "print(helper.BASE + sum(float((deck.parent / n).read_text()) for n in deck.read_text().split()))"
    )
    parts = {"in/a.inc": "1", "in/lib/b.inc": "20", "c.inc": "300", "../d.inc": "4000", "in/.e": "50000"}
    deck = "a.inc lib/b.inc ../c.inc ../../d.inc .e"
    folder = project({"model.py": script, "helper.py": "BASE = 0.5", "in/deck.inp": deck, **parts})
    assert Program([sys.executable, "-S", "model.py", "in/deck.inp", "{x}"], folder=folder)([0]) == 54321.5


@mirror_only
def test_a_large_input_is_copied_once_until_either_side_changes(project, tmp_path):
    script = 'ln -f "$2" "$3/link-$1"; head -1 "$2"; [ $1 != 2.0 ] || echo 8 | dd of="$2" conv=notrunc'
    folder = project({"sim.sh": script, "mesh.dat": LARGE})
    time.sleep(0.03)  # a file that has only just been written may change again within one tick of its clock
    (links := tmp_path / "links").mkdir()
    program = Program(["sh", "sim.sh", "{x}", "mesh.dat", links], folder=folder, work_dir=tmp_path / "w")
    assert [program([x]) for x in range(4)] == [7] * 4
    project({"mesh.dat": LARGE.replace("7", "6")})
    assert program([4]) == 6
    inodes = [(links / f"link-{x}.0").stat().st_ino for x in range(5)]
    assert inodes[0] == inodes[1] == inodes[2] and len({*inodes, (folder / "mesh.dat").stat().st_ino}) == 4
    del program
    gc.collect()
    assert list((tmp_path / "w").iterdir()) == []


@mirror_only
def test_the_copies_of_a_killed_process_are_cleared_away(project, start_python, tmp_path):
    folder = project({"mesh.dat": LARGE})
    process = start_python(f"""
        import time, vsbbo
        time.sleep(0.03)
        program = vsbbo.Program("sh -c 'echo 1' mesh.dat {{x}}", folder={str(folder)!r}, work_dir="work")
        print(program([0]))
        time.sleep(600)
    """)
    assert process.stdout.readline() == "1.0\n"
    assert contents(tmp_path / "work")
    process.kill()
    wait_until(lambda: not any((tmp_path / "work").iterdir()))


@pytest.mark.parametrize("written", ['"$2"', "output.txt"])
def test_an_output_that_was_not_written_is_not_read(project, written):
    script = f'case $1 in -*) ;; *) echo $1 > {written};; esac; cat "$2"'
    program = Program("sh sim.sh {x} output.txt", folder=project({"sim.sh": script, "output.txt": "99\n"}))
    assert [program([x]) for x in (1, -1, 2, -2)] == [1, np.inf, 2, np.inf]


def test_nor_is_one_that_lies_in_a_copied_folder(project):
    script = "case $1 in -*) ;; *) echo $1 > case/out;; esac; cat case/out"
    program = Program("sh sim.sh {x}", folder=project({"sim.sh": script, "case/out": "99\n"}), copy="case")
    assert [program([x]) for x in (1, -1, 2)] == [1, np.inf, 2]


def test_nor_is_it_if_the_values_vary(project):
    script = 'case $1 in -*) ;; *) echo ${1%.0}.000$$ > "$2";; esac; cat "$2"'
    program = Program("sh sim.sh {x} output.txt", folder=project({"sim.sh": script, "output.txt": "99\n"}))
    assert [program([x]) for x in (1, -1, 2)] == pytest.approx([1, np.inf, 2], abs=1e-3)


@pytest.mark.parametrize("otherwise", ["exit 1", "echo 1e9"])
def test_a_value_that_came_from_an_old_output_ends_the_run_once_that_shows(project, otherwise):
    script = f"case $1 in -*) ;; *) echo $1 > case/out;; esac; cat case/out || {otherwise}"
    program = Program("sh sim.sh {x}", folder=project({"sim.sh": script, "case/out": "99\n"}), copy="case")
    program([-1])
    with pytest.raises(WorkError, match=r"value 99\.0 came from .*case/out"):
        program([1])


def test_an_old_file_that_no_value_came_from_does_no_harm(project):
    script = 'case $1 in -*) ;; *) echo a > "$2"; cat "$3" || exit; echo b >> "$3";; esac; echo $1'
    folder = project({"sim.sh": script, "notes.log": "old", "state.dat": "needed\n"})
    program = Program("sh sim.sh {x} notes.log state.dat", None, folder, folder / "work", keep_failed=True)
    assert [program([x]) for x in (-1, 1, -2, 2)] == [-1, 1, -2, 2]
    assert list((folder / "work").iterdir()) == []


def test_an_input_that_the_program_edits_is_fresh_each_time(project):
    script = 'sed -i "s/X/$1/" "$2"; case $1 in 1.0) echo odd >> "$3";; esac; cat "$2"'
    folder = project({"sim.sh": script, "deck.inp": "X\n", "notes.log": ""})
    program = Program("sh sim.sh {x} deck.inp notes.log", folder=folder)
    assert [program([x]) for x in (1, 2, 1, 3)] == [1, 2, 1, 3]


@mirror_only
def test_what_the_first_release_stored_of_a_program_still_holds():
    program = Program("echo {x}", timeout=3)
    state = {name: getattr(program, name) for name in ("timeout", "folder", "work_dir", "command")}
    old = Program.__new__(Program)
    old.__setstate__(state | {"failures": [], "last_failures": 0, "has_worked": False})
    assert pickle.loads(pickle.dumps(old))([2]) == 2
    program.folder = None  # a Path's fingerprint depends on the version of Python
    assert [fingerprint(each) for each in (program, [[[program]]])] == [
        "38a90dcfb5f4128b",
        "393293694778c937",
    ]


@mirror_only
def test_a_script_that_only_prints_its_name_runs_in_its_place(project):
    folder = project(
        {"sim.sh": '#!/bin/sh\n[ $# = 2 ] || echo "usage: $0"\n[ "$0" = "$2/sim.sh" ] && echo 1'}
    )
    assert Program("./sim.sh {x} {folder}", folder=folder)([0]) == 1


# It makes up the name that it writes to, so that no reading of the script can tell.
SLY = 'cd "$(dirname "$2")"; name=$(echo $3 | tr A-Z a-z); echo $1 > "$name" && cat "$name"'


def sly(folder, name, **terms):
    return Program(["sh", "sim.sh", "{x}", "job.inp", name.upper()], folder=folder, **terms)


@overlay_only
@pytest.mark.parametrize(
    "name", ["old", "runs/a/old", "runs/new", ".cache/old", "far/old", "far/new", "alias", "hop", "../up/old"]
)
def test_no_name_leads_to_a_file_of_the_users(project, tmp_path, name):
    old = dict.fromkeys(["old", "runs/a/old", ".cache/old", "../up/old"], "99")
    folder = crowded(project, {"sim.sh": SLY, "job.inp": ""} | old)
    os.utime(folder / "runs", (0, 0))
    (folder / "far").symlink_to(tmp_path / "up")
    (folder / "alias").symlink_to(tmp_path / "up/old")
    (folder / "hop").symlink_to("far/old")
    before = contents(tmp_path)
    assert sly(folder, name)([1]) == 1
    assert contents(tmp_path) == before


@overlay_only
def test_nor_is_one_deleted_moved_or_closed(project):
    script = 'cd "$(dirname "$2")"; rm -r [r]uns; mv [o]ld new; chmod 0 [d]ata*; mkdir runs && echo $1'
    folder = crowded(project, {"sim.sh": script, "job.inp": "", "old": "", "runs/a/old": ""})
    before = contents(folder)
    assert sly(folder, "")([1]) == 1
    assert contents(folder) == before and {path.stat().st_mode & 0o777 for path in before} == {0o644}


@overlay_only
@pytest.mark.parametrize("link", [None, "../opt/tee", "{}/opt/tee"])
def test_a_compiled_or_linked_program_writes_beside_itself_in_private(project, tmp_path, link):
    folder = project({"old": "99", "../opt/old": "99"})
    real = tmp_path / "opt/tee" if link else folder / "sim"
    real.write_bytes(Path("/bin/sh").read_bytes())
    real.chmod(0o755)
    if link:
        (folder / "sim").symlink_to(link.format(tmp_path))
    before = contents(tmp_path)
    script = 'cd "$(dirname "$(readlink /proc/$$/exe)")"; echo $(($(cat old) + $0)) > old; cat old'
    saved = Program(["./sim", "-c", script, "{k}"], folder=folder).recipe.to_config()
    with pytest.warns(UserWarning, match="sim writes old beside itself"):
        assert Program(**saved)({"k": 1}) == 100
    assert contents(tmp_path) == before


@overlay_only
def test_an_old_output_with_a_made_up_name_is_not_read(project):
    script = 'cd "$(dirname "$2")"; n=ol; case $1 in -*) ;; *) echo $1 > ${n}d;; esac; cat ${n}d'
    program = sly(crowded(project, {"sim.sh": script, "job.inp": "", "old": "99"}), "")
    assert [program([x]) for x in (1, -1, 2)] == [1, np.inf, 2]


@overlay_only
@pytest.mark.parametrize(("opening", "inodes"), [("<", 1), ("<>", 2)])
def test_a_large_input_is_copied_only_if_it_is_opened_for_writing_and_then_not_again(
    project, opening, inodes
):
    # A copy has a time of birth of its own.
    script = f'head -1 {opening} "$2"; stat -c %w "$2" >> "$3"'
    folder = project({"sim.sh": script, "mesh.dat": LARGE})
    time.sleep(0.03)
    program = Program("sh sim.sh {x} mesh.dat {folder}/births", folder=folder)
    assert [program([x]) for x in range(5)] == [7] * 5
    assert len(set((folder / "births").read_text().splitlines())) <= inodes
    project({"mesh.dat": LARGE.replace("7", "6")})
    assert program([5]) == 6


def test_a_program_starts_as_it_would_from_a_shell(project, monkeypatch):
    for name in ("LC_ALL", "LC_CTYPE", "LANG"):
        monkeypatch.delenv(name, raising=False)
    script = "#!/bin/sh\n{ id -u; id -g; echo $LC_CTYPE; ls /dev/fd/; sh -c 'kill -PIPE $$'; echo $?; } > $2"
    folder = project({"sim.sh": script + "; echo 0"})
    subprocess.run([folder / "sim.sh", "0", folder / "expected"], env=os.environ, stdout=subprocess.PIPE)
    assert Program("./sim.sh {x} {folder}/seen", folder=folder)([0]) == 0
    assert (folder / "seen").read_text() == (folder / "expected").read_text()


def test_a_pipe_leads_to_its_reader(project):
    folder = project({"sim.sh": 'echo $1 | tee "$2"'})
    os.mkfifo(folder / "pipe.fifo")
    with os.fdopen(os.open(folder / "pipe.fifo", os.O_RDWR | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        assert Program("sh sim.sh {x} ./pipe.fifo", 10, folder)([1]) == 1
        assert pipe.read(9) == b"1.0\n"


@pytest.mark.parametrize("work_dir", [".", "work", "../a,b:c d"])
def test_working_folders_are_out_of_sight_wherever_they_lie(project, work_dir):
    folder = project(
        {"sim.sh": '#!/bin/sh\ncd "$(dirname "$0")"; find . -type f > /dev/null && ls -d v* | wc -l'}
    )
    assert Program("./sim.sh {x}", folder=folder, work_dir=folder / work_dir)([1]) == 0


@mirror_only
def test_the_kernels_files_are_never_copied():
    kernels = {Path("/proc"), Path("/sys"), Path("/dev")}
    forms = mirror_of([Path("/")], Path("/"), lambda path: path not in kernels, lambda _: True, ())
    assert forms[Path("/dev")] == Form.LINK and Form.COPY not in forms.values()


@overlay_only
def test_the_users_folder_may_be_the_root(project):
    folder = project({"sim.sh": SLY, "job.inp": "", "job.out": "99"})
    words = [folder.relative_to("/") / "sim.sh", "{x}", folder.relative_to("/") / "job.inp", "JOB.OUT"]
    assert Program(["sh", *words], folder="/")([1]) == 1
    assert (folder / "job.out").read_text() == "99"


def test_a_kept_folder_leads_to_the_inputs(project):
    folder = project({"sim.sh": "exit 1", "job.inp": "deck"})
    program = sly(folder, "", work_dir=folder / "work", keep_failed=True)
    program([1])
    assert Path(program.failures[0].folder, "job.inp").read_text() == "deck"


def in_a_namespace(folder, setup, code, as_user=("unshare", "--map-user=1234", "--map-group=1234")):
    """What Python prints as a user without any rights, after a script has set up mounts for it alone."""
    python = [*as_user, sys.executable, "-W", "ignore", "-c", f"from vsbbo import Program\n{code}"]
    command = ["unshare", "-rm", "sh", "-ec", f'{setup}; exec "$@"', "sh", *python]
    if subprocess.run(["unshare", "-r", *as_user, "true"]).returncode:
        pytest.skip("needs user namespaces")
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


@overlay_only
def test_an_ordinary_user_with_mount_points_in_the_folder(project):
    files = {"sim.sh": SLY, "job.inp": "", "old": "99", "runs/old": "99", "../disk/old": "99", "large": ""}
    folder = project(files | {"id.sh": "id -u"})
    os.truncate(folder / "large", 2**21)
    code = """
for name in ("OLD", "NEW", "RUNS/OLD", "MY DISK/OLD", "LARGE"):
    print(Program(["sh", "sim.sh", "{x}", "job.inp", name], work_dir="work")([1]))
print(Program("sh id.sh {x}")([1]))
"""
    before = contents(folder.parent)
    printed = in_a_namespace(folder, "mkdir 'my disk'; mount --bind ../disk 'my disk'", code)
    assert printed.split() == ["1.0", "1.0", "1.0", "1.0", "inf", "1234.0"]
    assert "Read-only" in (folder / "work/failures.log").read_text()
    (folder / "work/failures.log").unlink()
    assert contents(folder.parent) == before


@overlay_only
def test_where_the_system_refuses_a_mirror_serves_unless_the_user_insists(project):
    folder = project({"sim.sh": SLY, "job.inp": "", "job.out": "99"})
    code = """
import os, vsbbo
program = Program("sh sim.sh {x} job.inp JOB.OUT")
try:
    program([1])
except vsbbo.WorkError as error:
    print(error)
del os.environ["VSBBO_OVERLAY"]
print(program([1]), program([2]))
"""
    # The limit is that of the test's own namespace.
    printed = in_a_namespace(folder, "echo 0 > /proc/sys/user/max_mnt_namespaces", code)
    assert "refuses a namespace" in printed and printed.endswith("\n1.0 2.0\n")
    assert (folder / "job.out").read_text() == "99"


@overlay_only
@pytest.mark.parametrize(("line", "is_outside"), [("true", 0), ("true || /usr/bin/ssh node", 1)])
def test_a_script_that_hands_its_work_on_gets_no_namespace(project, monkeypatch, line, is_outside):
    monkeypatch.delenv("VSBBO_OVERLAY")
    folder = project({"sim.sh": f'{line}; [ "$(readlink /proc/$$/ns/mnt)" != "$2" ]; echo $?'})
    ours = Path("/proc/self/ns/mnt").readlink()
    assert Program(["sh", "sim.sh", "{x}", ours], folder=folder)([1]) == is_outside


@overlay_only
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_mirror_serves_for_a_file_that_a_namespace_could_not_copy(project):
    folder = project({"sim.sh": SLY, "job.inp": "", "job.out": "99"})
    os.chown(folder / "job.out", 0, 4321)
    code = "import os; del os.environ['VSBBO_OVERLAY']; print(Program('sh sim.sh {x} job.inp JOB.OUT')([1]))"
    assert in_a_namespace(folder, "true", code) == "1.0\n"
    assert (folder / "job.out").read_text() == "99"


def test_a_folder_is_kept_though_the_program_has_removed_that_of_its_input(project):
    folder = project({"sim.sh": 'rm -r "$(dirname "$2")"; exit 1', "case/job.inp": "deck"})
    program = Program("sh sim.sh {x} case/job.inp", folder=folder, work_dir=folder / "w", keep_failed=True)
    assert program([1]) == np.inf
    assert Path(program.failures[0].folder, "vsbbo-command.txt").exists()


@overlay_only
def test_an_ordinary_user_can_delete_a_kept_folder(project):
    folder = project({"sim.sh": "exit 1"})
    code = "Program('sh sim.sh {x}', work_dir='work', keep_failed=True)([1]); shutil.rmtree('work')"
    in_a_namespace(folder, "true", f"import shutil; {code}")
    assert not (folder / "work").exists()


@overlay_only
@pytest.mark.parametrize("step", ['ln "$2" fort.5', """{} -ISc 'import os; os.rename("new", "'"$2"'")'"""])
def test_a_mirror_serves_a_program_that_needs_its_files_on_one_disk(project, monkeypatch, step):
    script = f"echo $1 > new; LC_ALL=C {step.format(sys.executable)} && echo $1"
    folder = project({"sim.sh": script, "job.inp": "99"})
    program = sly(folder, "", work_dir=folder / "work", keep_failed=True)
    with pytest.raises(WorkError, match="renames or links"):
        program([1])
    monkeypatch.delenv("VSBBO_OVERLAY")
    assert [program([1]), program([2])] == [1, 2]
    assert (folder / "job.inp").read_text() == "99" and list((folder / "work").iterdir()) == []


@overlay_only
def test_a_launcher_that_cannot_start_is_no_failure_of_the_program(project, monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    program = sly(project({"sim.sh": "echo $1", "job.inp": ""}), "")
    with pytest.raises(WorkError, match="could not set it up"):
        program([1])
    monkeypatch.delenv("VSBBO_OVERLAY")
    assert program([1]) == 1 and not program.failures


def test_a_link_that_is_changed_between_calls_leads_to_its_new_file(project):
    folder = project({"sim.sh": 'cat "$2"', "old": "1", "new": "2"})
    (link := folder / "job.inp").symlink_to(folder / "old")
    program = sly(folder, "")
    assert program([0]) == 1
    link.unlink()
    link.symlink_to(folder / "new")
    assert program([0]) == 2
    link.unlink()
    link.write_text("3")
    assert program([0]) == 3


@overlay_only
def test_a_mirror_serves_where_the_work_dir_has_no_extended_attributes(project):
    folder = project({"sim.sh": 'rm -r "$2" && mkdir "$2" && echo $1', "out/old": "99"})
    code = "print(Program('sh sim.sh {x} out/', work_dir='../work')([1]))"
    code = f"import os; del os.environ['VSBBO_OVERLAY']; {code}"
    assert in_a_namespace(folder, "mkdir ../work; mount -t ramfs none ../work", code) == "1.0\n"
    assert (folder / "out/old").read_text() == "99"


@mirror_only
def test_a_bad_switch_is_refused(monkeypatch):
    monkeypatch.setenv("VSBBO_OVERLAY", "off")
    with pytest.raises(InputError, match="always or never"):
        Program("echo {x}")([1])
