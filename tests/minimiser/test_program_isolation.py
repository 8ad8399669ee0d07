"""No evaluation writes to a file of the user's or of another evaluation, or reads an old value."""

import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from vsbbo import InputError, Program, WorkError, minimize
from vsbbo.disk.cache import cache_dir
from vsbbo.program import neighbours

PYTHON = f"{sys.executable} -S"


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
        ("{folder}/output.txt", "$2"),
        ("{folder}/job.inp", "${2%.inp}.out"),
        ("--to={folder}/out/old.txt", '$(dirname "$(readlink -f "${2#--to=}")")/../job.out'),
        ("TMP/above.txt", "$2"),
        ("{folder}/out", "$2/old.txt"),
        ("{folder}", "$2/output.txt"),
    ],
)
def test_evaluations_at_one_time_keep_their_outputs_apart(project, tmp_path, word, written):
    # Each reads only once both have written.
    script = f"""#!/bin/sh
        echo $1 > "{written}"; touch "$3/$1"
        until [ -e "$3/0.0" -a -e "$3/1.0" ]; do sleep 0.005; done; cat "{written}"
    """
    names = ("output.txt", "out/old.txt", "../above.txt", "job.inp", "job.out", "made.sh")
    folder = project({"sim.sh": script} | dict.fromkeys(names, "99\n"))
    (signals := tmp_path / "signals").mkdir()
    before, word = contents(tmp_path), word.replace("TMP", str(tmp_path))
    program = Program(["./sim.sh", "{x}", word, signals], 60, folder, folder / "work", link=signals)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(program, [[0], [1]])) == [0, 1]
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    "command",
    [
        "cat TMP/up/{k}/job.inp",
        "sh -c '{folder}/sim.sh {k}'",
        "sh -c '{folder}/sim.sh --quiet' {k}",
        "sh -c 'echo 7' {folder}:TMP/up /dev/absent {k}",
        """sh -c 'mkdir -p "$0" && echo 7 > "$0"/a && cat "$0"a' {folder}/new/{k}/""",
        "awk '/^7/ { print }' {folder}/job.inp k={k}",
    ],
)
def test_a_full_path_need_not_be_that_of_a_file(project, tmp_path, command):
    names = ("job.inp", "../up/1/job.inp")
    folder = project({"sim.sh": "#!/bin/sh\necho 7"} | dict.fromkeys(names, "7"))
    assert Program(command.replace("TMP", str(tmp_path)), folder=folder)({"k": 1}) == 7


@pytest.mark.parametrize("word", ["{folder}/new", "--to={folder}/a/new file", "{folder}/job", "TMP/new/"])
def test_a_full_path_that_evaluations_would_create_and_share_is_refused(project, tmp_path, word):
    with pytest.raises(InputError, match=r"does not exist.*`copy`.*`link`"):
        Program(["echo", word.replace("TMP", str(tmp_path)), "{x}"], folder=project({"job.inp": ""}))


@pytest.mark.parametrize(
    ("name", "lists", "kept"),
    [
        ("new", {"link": "logs"}, {"new": "1\n2\n"}),
        ("new", {"copy": "logs"}, {}),
        ("new_{k}", {}, {"new_1": "1\n", "new_2": "2\n"}),
    ],
)
def test_unless_it_lies_in_a_listed_folder_or_has_a_placeholder(project, name, lists, kept):
    folder = project({"logs/old": ""})
    words = ["sh", "-c", 'echo $1 >> "$0"; tail -1 "$0"', f"{{folder}}/logs/{name}", "{k}"]
    program = Program(words, folder=folder, **lists)
    assert [program({"k": k}) for k in (1, 2)] == [1, 2]
    assert {path.name: path.read_text() for path in folder.glob("logs/new*")} == kept


# It makes up the name that it writes to, so that no reading of the script can tell.
SLY = '#!/bin/sh\ncd "$(dirname "$0")"; name=$(echo $2 | tr A-Z a-z); echo $1 > "$name" && cat "$name"'


@pytest.mark.parametrize(
    "name",
    [
        "old",
        "runs/a/old",
        "runs/new",
        ".hidden",
        "far/old",
        "far/new",
        "alias",
        "hop",
        "near",
        "dangling",
        "hard",
    ],
)
def test_no_name_leads_to_a_file_of_the_users(project, tmp_path, name):
    folder = project({"sim.sh": SLY} | dict.fromkeys(["old", "runs/a/old", ".hidden", "../up/old"], "99"))
    links = {"far": tmp_path / "up", "alias": tmp_path / "up/old", "hop": "far/old", "near": folder / "old"}
    for link, target in (links | {"dangling": tmp_path / "up/new", "loop": "loop", "back": ".."}).items():
        (folder / link).symlink_to(target)
    (folder / "hard").hardlink_to(tmp_path / "up/old")
    before = contents(tmp_path)
    assert Program(["sh", "sim.sh", "{x}", name.upper()], folder=folder)([1]) == 1
    assert contents(tmp_path) == before


@pytest.mark.parametrize("seed", range(20))
def test_a_tangle_of_links_reads_as_it_is_and_stays_as_it_is(project, tmp_path, seed):
    rng = np.random.default_rng(seed)
    folders = ["project/a", "project/a/b", "project/c", "up", "up/d", "project/.store"]
    files = [f"{each}/file" for each in folders]
    script = (
        'cd "$(dirname "$0")"; sum=$(cat "$@" | paste -sd+); for f; do echo 0 > "$f"; done; echo $(($sum))'
    )
    folder = project(
        {f"../{name}": f"{10**place}\n" for place, name in enumerate(files)} | {"sim.sh": script}
    )
    names = []
    for number in range(6):
        link, target = folder / rng.choice([".", "a", "a/b", "c"]) / f"l{number}", rng.choice(folders + files)
        link.symlink_to(
            tmp_path / target if rng.random() < 0.5 else os.path.relpath(tmp_path / target, link.parent)
        )
        names.append(link.relative_to(folder) / ("file" * (target in folders)))
    copy = [None, ".", "*"][seed % 3]
    Path(folder, "sim.sh").write_text(f"set -- {' '.join(map(str, names))}; {script}")
    before, expected = contents(tmp_path), sum(int((folder / name).read_text()) for name in names)
    assert Program(["sh", "sim.sh", "{x}", names[0]], folder=folder, copy=copy)([0]) == expected
    assert contents(tmp_path) == before


def test_nor_is_one_deleted_moved_or_closed(project):
    script = 'cd "$(dirname "$0")"; rm -r runs; mv old new; chmod 0 data; mkdir runs && echo $1'
    folder = project({"sim.sh": script, "data": "", "old": "", "runs/a/old": ""})
    before = contents(folder)
    assert Program("sh sim.sh {x}", folder=folder)([1]) == 1
    assert contents(folder) == before and {path.stat().st_mode & 0o777 for path in before} == {0o644}


BESIDE_ITSELF = {
    "sim.sh": '#!/bin/sh\ncd "$(dirname "$(readlink -f "$0")")"; echo $(($(cat old) + $1)) > old; cat old',
    "plain": 'cd "$(dirname "$0")"; echo $(($(cat old) + $1)) > old; cat old',
    "model.py": "import sys, physics\nphysics.add(int(sys.argv[1]))",
    "physics/__init__.py": "import pathlib\nOLD = pathlib.Path(__file__).resolve().parents[1] / 'old'\n"
    "def add(k): OLD.write_text(str(int(OLD.read_text()) + k)); print(OLD.read_text())",
    "old": "99",
}


@pytest.mark.parametrize(
    "home", ["./", "bin/", ".tools/", "../", "../up/", "{folder}/", "TMP/up/", "TMP/project/"]
)
@pytest.mark.parametrize("command", ["@sim.sh", "env A=1 sh -e @plain", f"{PYTHON} @model.py"])
def test_a_script_writes_beside_itself_in_a_copy_however_it_is_named(project, tmp_path, home, command):
    home = home.replace("TMP", str(tmp_path))
    project({"unrelated": ""})
    folder = project({home.replace("{folder}", ".") + name: text for name, text in BESIDE_ITSELF.items()})
    before, program = contents(tmp_path), Program(command.replace("@", home) + " {k}", folder=folder)
    saved = Program(**program.recipe.to_config())
    assert [program({"k": 1}), program({"k": 2}), saved({"k": 3})] == [100, 101, 102]
    assert contents(tmp_path) == before


@pytest.mark.parametrize("command", ["./sim.sh", f"{PYTHON} model.py"])
def test_so_does_one_behind_a_link(project, tmp_path, command):
    folder = project({"unrelated": ""})
    project({f"../up/{name}": text for name, text in BESIDE_ITSELF.items()})
    for name in ("sim.sh", "model.py"):
        (folder / name).symlink_to(f"../up/{name}")
    before = contents(tmp_path)
    assert Program(f"{command} {{k}}", folder=folder)({"k": 1}) == 100
    assert contents(tmp_path) == before


def test_and_a_compiled_program(project):
    folder = project({"old": "99"})
    shutil.copy("/bin/sh", folder / "sim")
    script = 'cd "$(dirname "$(readlink /proc/$$/exe)")"; echo $(($(cat old) + $0)) > old; cat old'
    assert Program(["./sim", "-c", script, "{k}"], folder=folder)({"k": 1}) == 100
    assert (folder / "old").read_text() == "99"


@pytest.mark.parametrize(
    "tool", [".venv/bin/tool", "env .venv/bin/tool", "{folder}/.venv/bin/tool", "../opt/tool"]
)
def test_an_installed_tool_runs_in_its_place(project, tmp_path, monkeypatch, tool):
    finds_its_library = '#!/bin/sh\ncat "$(dirname "$0")/../library"'
    folder = project({".venv/bin/tool": finds_its_library, ".venv/pyvenv.cfg": "", ".venv/library": "5"})
    project({"../opt/tool": finds_its_library, "../library": "5"})
    monkeypatch.setenv("PATH", str(tmp_path / "opt"), prepend=os.pathsep)
    assert Program(f"{tool} {{x}}", folder=folder)([1]) == 5


def test_so_does_a_compiled_one_behind_a_link(project):
    (project({"old": ""}) / "sim").symlink_to(shell := Path("/bin/sh").resolve())
    script = f'[ "$(readlink /proc/$$/exe)" = {shell} ] && echo $0'
    assert Program(["./sim", "-c", script, "{x}"], folder=project({}))([1]) == 1


def sparse(path, size=10**9):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    os.truncate(path, size)


def test_an_ordinary_folder_works_and_its_ballast_is_left_out(project, monkeypatch):
    script = 'cd "$(dirname "$0")"; find . -type f | sort > "$2"; echo $1'
    folder = project({"../seen": "", "sim.sh": script, ".env": "", "data/a.csv": "", "vsbbo-examples/b": ""})
    project({"env/pyvenv.cfg": "", "conda/conda-meta/history": "", "results/fit/vsbbo.json": ""})
    for name in (".git", ".cache", "env", "conda", "results/fit"):
        sparse(folder / name / "large")
    os.mkfifo(folder / "pipe")
    monkeypatch.setenv("VSBBO_CACHE", str(cache_dir()))  # or the solver is compiled in the new home
    monkeypatch.setenv("HOME", str(folder))
    program = Program("sh sim.sh {x} {folder}/../seen", folder="~", work_dir=folder, link="../seen")
    assert minimize(program, [1], max_evals=2).nfev == 2
    seen = (folder.parent / "seen").read_text().split()
    assert set(seen) == {"./sim.sh", "./data/a.csv", "./vsbbo-examples/b"}


@pytest.mark.parametrize("excess", ["256 MB", "20 files"])
def test_too_much_is_refused_beforehand_and_both_remedies_work(project, tmp_path, monkeypatch, excess):
    folder = project(
        {"model.py": "import helper", "helper.py": f"open({str(tmp_path / 'ran')!r}, 'w'); print(3)"}
    )
    monkeypatch.setattr(neighbours, "MOST_ENTRIES", 20)
    for number in range(1 if "MB" in excess else 30):
        sparse(folder / "videos" / str(number), 10**9 if "MB" in excess else 0)

    def run(**lists):
        return minimize(Program(f"{PYTHON} model.py {{x}}", folder=folder, **lists), [0], max_evals=1).fun

    with pytest.raises(InputError, match=f"{excess}, mostly videos.*`link`.*model.py.*`copy`"):
        run()
    assert not (tmp_path / "ran").exists()
    assert run(link="videos") == run(copy="*.py") == 3


def test_a_listed_script_from_elsewhere_comes_alone(project):
    folder = project({"../sim.sh": '#!/bin/sh\nls "$(dirname "$0")" | wc -l', "unrelated": ""})
    assert Program("../sim.sh {x}", folder=folder, copy="../sim.sh")([0]) == 1


def test_copies_that_the_disk_cannot_hold_are_not_begun(project, tmp_path):
    sparse((folder := project({"sim.sh": ""})) / "mesh", shutil.disk_usage(tmp_path).free + 10**10)
    with pytest.raises(WorkError, match=r"No room.*`link` in place of `copy`"):
        Program("echo {x}", folder=folder, copy="mesh", work_dir=tmp_path)([0])


@pytest.mark.parametrize("copy", [None, "data", "*"])
@pytest.mark.parametrize("link", ["data/mesh.msh", "data/*.msh"])
def test_what_is_linked_is_shared_and_its_neighbours_are_not(project, monkeypatch, link, copy):
    script = """here=$(dirname "$0"); echo 0 > "${2%.msh}.out"
        for path in "$2" "$3" data/mesh.msh "$here/data/mesh.msh"; do [ "$path" -ef "$REAL" ] || exit; done
        echo $1"""
    folder = project({"sim.sh": script, "data/mesh.out": "99"})
    sparse(folder / "data/mesh.msh")
    monkeypatch.setenv("REAL", str(folder / "data/mesh.msh"))
    program = Program(
        "sh sim.sh {x} data/mesh.msh {folder}/data/mesh.msh", folder=folder, link=link, copy=copy
    )
    assert pickle.loads(pickle.dumps(program))([1]) == 1
    assert (folder / "data/mesh.out").read_text() == "99" and (folder / "data/mesh.msh").exists()


def test_a_link_from_elsewhere_is_found_by_its_name_and_by_its_path(project):
    script = 'cat lib/a "$(dirname "$0")/../lib/a" "$2" | tr -d "\\n"'
    folder = project({"sim.sh": script, "../lib/a": "1"})
    assert Program("sh sim.sh {x} ../lib/a", folder=folder, link=["../lib", "../lib/a"])([0]) == 111


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ({"link": "case", "output": "case/out"}, "its own case/out"),
        ({"link": "case", "output": "alias/out"}, "its own alias/out"),
        ({"link": "case", "templates": {"case/new/deck": "deck.tpl"}}, "its own case/new/deck"),
        ({"link": "case", "copy": "case/out"}, "its own case/out"),
        ({"link": "."}, "as a whole"),
        ({"link": "csae"}, "to link. Did you mean 'case'"),
    ],
)
def test_nothing_is_written_into_a_linked_folder(project, lists, cause):
    (project({"case/out": "99", "deck.tpl": ""}) / "alias").symlink_to("case")
    with pytest.raises(InputError, match=cause):
        Program("echo {x}", folder=project({}), **lists)


def test_a_wildcard_links_neither_the_output_nor_an_old_input(project):
    folder = project({"deck": "99", "out": "99", "deck.tpl": "{k}"})
    terms = {"link": "*", "templates": {"deck": "deck.tpl"}, "output": "out"}
    before = contents(folder)
    assert Program("cp deck out", folder=folder, **terms)({"k": 1}) == 1
    assert contents(folder) == before


def test_a_script_is_sent_to_a_node_and_a_missing_link_is_named(project):
    folder = project({"sim.sh": "echo 1", "mesh": ""})
    sent = pickle.dumps(Program("sh sim.sh {x}", folder=folder))
    linked = pickle.dumps(Program("echo {x}", folder=folder, link="mesh"))
    shutil.rmtree(folder)
    assert pickle.loads(sent)([0]) == 1
    with pytest.raises(WorkError, match=r"mesh.*on each node"):
        pickle.loads(linked)([0])


def test_a_file_that_was_not_listed_gets_its_remedy(project):
    folder = project({"sim.sh": "cat data.csv", "data.csv": "3"})
    with pytest.raises(WorkError, match=r"(?s)data\.csv.*under `copy` or `link`"):
        minimize(Program("sh sim.sh {x}", folder=folder), [0])
    assert Program("sh sim.sh {x}", folder=folder, copy="*")([0]) == 3


def test_a_copy_keeps_its_mode_and_its_age(project):
    folder = project(
        {"sim.sh": 'cd "$(dirname "$0")"; [ b -nt a -a a -nt c ] && ./a', "a": "#!/bin/sh\necho 4"}
    )
    for name, age in (("a", 2000), ("b", 3000), ("c", 1000)):
        (folder / name).touch()
        os.utime(folder / name, (age, age))
    assert Program("sh sim.sh {x}", folder=folder)([0]) == 4


def test_a_link_into_a_hidden_folder_is_followed(project):
    folder = project({"sim.sh": 'cat "$(dirname "$0")/data"', ".git/annex/object": "6"})
    (folder / "data").symlink_to(".git/annex/object")
    assert Program("sh sim.sh {x}", folder=folder)([0]) == 6


def test_a_log_is_kept_under_link_and_else_gets_that_remedy(project):
    folder = project({"sim.sh": 'cd /; echo $1 | tee -a "$2" "$3"', "a.log": "", "../up/b.log": ""})
    logs = [folder / "a.log", folder.parent / "up/b.log"]
    command = ["sh", "sim.sh", "{x}", "{folder}/a.log", logs[1]]
    for x in (1, 2):
        Program(command, folder=folder, link=logs)([x])
    with pytest.warns(RuntimeWarning, match=r"own copy of .*a\.log.*`link`"):
        Program(command, folder=folder, link=logs[1])([3])
    assert [log.read_text().split() for log in logs] == [["1.0", "2.0"], ["1.0", "2.0", "3.0"]]


@pytest.mark.parametrize("old", [{}, {"deck": "99", "out": "99"}])
def test_a_full_path_leads_to_the_evaluations_own_input_and_output(project, old):
    folder = project({"deck.tpl": "{k}"} | old)
    before, terms = contents(folder), {"templates": {"deck": "deck.tpl"}, "output": "out"}
    assert Program("cp {folder}/deck {folder}/out", folder=folder, **terms)({"k": 1}) == 1
    assert contents(folder) == before


def test_a_full_path_to_what_is_not_the_users_is_passed_on(project, tmp_path, monkeypatch):
    folder = project({".venv/pyvenv.cfg": "", ".venv/lib/table.dat": "", "../closed/table.dat": ""})
    closed, access = tmp_path / "closed", os.access  # Root may write anywhere.
    monkeypatch.setattr(
        os, "access", lambda path, mode: not Path(path).is_relative_to(closed) and access(path, mode)
    )
    paths = ["/dev/stdout", "/dev/null", "/bin/sh", tmp_path, closed, closed / "table.dat"]
    words = ["echo", *map(str, paths), f"{folder}/.venv", f"{folder}/.venv/lib/table.dat"]
    command = Program([*words, "{x}"], folder=folder).recipe.command
    assert not command.files and list(command.words[:-1]) == words


def test_a_file_that_may_be_written_is_copied_though_its_folder_is_closed(project, tmp_path, monkeypatch):
    folder = project({"sim.sh": 'echo $1 > "$2"; cat "$2"', "../closed/state": "99"})
    closed, access = tmp_path / "closed", os.access
    monkeypatch.setattr(os, "access", lambda path, mode: path != closed and access(path, mode))
    assert Program(["sh", "sim.sh", "{x}", closed / "state"], folder=folder)([1]) == 1
    assert (closed / "state").read_text() == "99"


def test_a_variable_may_be_called_folder(project):
    assert (
        Program("echo {folder} {k}", folder=project({"a": ""}), output={"pattern": r"^(\S+) "})(
            {"folder": 3, "k": 1}
        )
        == 3
    )


def test_scripts_and_inputs_find_their_neighbours(project):
    script = (
        "import sys, pathlib, helper\n"
        "deck = pathlib.Path(sys.argv[1])\n"
        "print(helper.BASE + sum(float((deck.parent / n).read_text()) for n in deck.read_text().split()))"
    )
    parts = {"in/a.inc": "1", "in/lib/b.inc": "20", "c.inc": "300", "in/e": "50000"}
    deck = "a.inc lib/b.inc ../c.inc e"
    folder = project({"model.py": script, "helper.py": "BASE = 0.5", "in/deck.inp": deck, **parts})
    assert Program([sys.executable, "-S", "model.py", "in/deck.inp", "{x}"], folder=folder)([0]) == 50321.5


def test_what_a_trial_run_has_left_is_not_in_the_working_folder(project):
    script = "case $1 in -*) ;; *) echo $1 > result.txt;; esac; cat result.txt"
    program = Program("sh sim.sh {x}", folder=project({"sim.sh": script, "result.txt": "99"}))
    assert [program([x]) for x in (-1, 2)] == [np.inf, 2]


@pytest.mark.parametrize("copy", [None, "."])
@pytest.mark.parametrize("output", ["runs/3/out", "last/out", "newest"])
def test_an_old_output_is_not_read_by_another_name(project, output, copy):
    script = f'cd "$(dirname "$0")"; case $1 in -*) ;; *) echo $1 > {output};; esac'
    folder = project({"sim.sh": script, "runs/3/out": "99"})
    (folder / "last").symlink_to("runs/3")
    (folder / "newest").symlink_to("runs/3/out")
    program = Program("sh sim.sh {x}", folder=folder, output=output, copy=copy)
    assert [program([x]) for x in (-1, 2)] == [np.inf, 2]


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


def test_an_input_that_holds_the_first_value_stays(project):
    script = """awk -v a=$1 '{ print $1 - a }' data.txt"""
    program = Program(
        "sh sim.sh {x}", folder=project({"sim.sh": script, "data.txt": "1.23456"}), copy="data.txt"
    )
    assert [program([x]) for x in (0, 1)] == [1.23456, 0.23456]


@pytest.mark.parametrize(
    "script",
    [
        'cat "$2"',  # The simulator never works.
        '[ -e "$2" ] || echo $1 > "$2"; awk "{ print 2 * \\$1 }" "$2"',  # It overwrites nothing.
    ],
)
def test_an_old_output_that_is_never_written_gives_no_result(project, script):
    program = Program("sh sim.sh {x} job.out", folder=project({"sim.sh": script, "job.out": "99\n"}))
    with pytest.raises(WorkError, match=r"came from .*job\.out"):
        minimize(program, [1], seed=0, max_evals=10)


def test_a_plateau_and_a_record_of_the_same_value_are_no_old_outputs(project):
    script = 'cd "$(dirname "$0")"; read a b < limits || exit; case $1 in -*) echo $a;; *) echo $1;; esac'
    folder = project({"sim.sh": script, "limits": "1000000 5\n", "notes": "0.123456 1000000"})
    for points in ([-1, -2, -3, 4], [0.123456, -1]):
        program = Program("sh sim.sh {x}", folder=folder)
        assert [program([x]) for x in points] == [x if x > 0 else 1e6 for x in points]


@pytest.mark.parametrize(
    ("command", "start"), [("./sim", "#!/bin/sh\n"), ("sh sim", ""), ("./sh -c 'echo 5'", "")]
)
def test_nor_is_a_program_whose_values_are_level(project, command, start):
    shutil.copy("/bin/sh", (folder := project({"sim": f"{start}echo 5"})) / "sh")
    program = Program(command + " {x}", folder=folder)
    assert [program([x]) for x in range(4)] == [5] * 4


def test_the_old_lines_of_a_log_are_not_read(project):
    script = 'cd "$(dirname "$0")"; echo start >> log; case $1 in -*) ;; *) echo e=$1 >> log;; esac; cat log'
    folder = project({"sim.sh": script, "log": "e=99\n"})

    def values(*points):
        program = Program("sh sim.sh {x}", folder=folder, output={"pattern": r"e=(\S+)"})
        return [program([x]) for x in points]

    assert values(1, -1, 2) == [1, np.inf, 2]
    assert values(1, 2, -1) == [1, 2, np.inf]
    with pytest.raises(WorkError, match=r"value 99\.0 came from .*log"):
        values(-1, -2, 1)


@pytest.mark.parametrize("reading", ["p += $1", "p = NR > 1 ? p * $1 : $1"])
def test_an_input_that_the_program_appends_to_stays(project, reading):
    script = f"echo $1 >> deck; awk '{{ {reading} }} END {{ print p }}' deck"
    program = Program("sh sim.sh {x}", folder=project({"sim.sh": script, "deck": "5\n"}), copy="deck")
    assert [program([x]) for x in (0, 1, 2)] == ([5, 6, 7] if "+" in reading else [0, 5, 10])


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


def test_an_old_output_with_a_made_up_name_is_not_read(project):
    script = 'cd "$(dirname "$0")"; n=ol; case $1 in -*) ;; *) echo $1 > ${n}d;; esac; cat ${n}d'
    program = Program("sh sim.sh {x}", folder=project({"sim.sh": script, "old": "99"}))
    assert [program([x]) for x in (1, -1, 2)] == [1, np.inf, 2]


def test_a_program_starts_as_it_would_from_a_shell(project, monkeypatch):
    for name in ("LC_ALL", "LC_CTYPE", "LANG"):
        monkeypatch.delenv(name, raising=False)
    script = "#!/bin/sh\n{ id -u; id -g; echo $LC_CTYPE; ls /dev/fd/; sh -c 'kill -PIPE $$'; echo $?; } > $2"
    folder = project({"sim.sh": script + "; echo 0", "seen": ""})
    subprocess.run([folder / "sim.sh", "0", folder / "expected"], env=os.environ, stdout=subprocess.PIPE)
    assert Program("./sim.sh {x} {folder}/seen", folder=folder, link="seen")([0]) == 0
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


def test_a_kept_folder_leads_to_the_inputs(project):
    folder = project({"sim.sh": "exit 1", "job.inp": "deck"})
    program = Program("sh sim.sh {x} job.inp", folder=folder, work_dir=folder / "work", keep_failed=True)
    program([1])
    assert Path(program.failures[0].folder, "job.inp").read_text() == "deck"


def test_a_folder_is_kept_though_the_program_has_removed_that_of_its_input(project):
    folder = project({"sim.sh": 'rm -r "$(dirname "$2")"; exit 1', "case/job.inp": "deck"})
    program = Program("sh sim.sh {x} case/job.inp", folder=folder, work_dir=folder / "w", keep_failed=True)
    assert program([1]) == np.inf
    assert Path(program.failures[0].folder, "vsbbo-command.txt").exists()


def test_a_link_that_is_changed_between_calls_leads_to_its_new_file(project):
    folder = project({"sim.sh": 'cat "$2"', "../old": "1", "../new": "2"})
    (link := folder / "job.inp").symlink_to("../old")
    program = Program("sh sim.sh {x} job.inp", folder=folder)
    assert program([0]) == 1
    link.unlink()
    link.symlink_to("../new")
    assert program([0]) == 2


HIDDEN = (".env", ".ssh/id", "case/.netrc", "case/.git/config", "../.aws/credentials")


@pytest.mark.parametrize(
    ("words", "terms"),
    [
        ("", {}),
        ("case/job.inp", {}),
        ("case/ .ssh/hosts ../.aws/config", {}),
        ("", {"copy": "*"}),
        ("", {"copy": ["case"]}),
    ],
)
def test_a_hidden_file_that_is_not_named_is_neither_copied_nor_sent(project, words, terms):
    visible = {"case/job.inp": "", ".ssh/hosts": "", "../.aws/config": ""}
    script = 'cat "$(dirname "$0")/case/job.inp" || cat case/job.inp && grep -Rc "s[e]cret" .. | grep -c :1$'
    folder = project(dict.fromkeys(HIDDEN, "secret") | visible | {"sim.sh": script})
    program = Program(f"sh sim.sh {{x}} {words}", folder=folder, exit_codes=[0, 1], **terms)
    assert program([0]) == 0 and b"secret" not in pickle.dumps(program)


@pytest.mark.parametrize(
    ("command", "copy", "path"),
    [
        ("sh sim.sh {x} .env", None, "$2"),
        ("sh sim.sh {x} .ssh/id", None, "$2"),
        ("sh sim.sh {x} .ssh/", None, "$2/id"),
        ("sh .ssh/sim.sh {x}", None, '$(dirname "$0")/id'),
        ("sh sim.sh {x}", ".env", ".env"),
        ("sh sim.sh {x}", ".env", '$(dirname "$0")/.env'),
        ("sh sim.sh {x}", ".ssh", ".ssh/id"),
        ("sh sim.sh {x}", ".ssh", '$(dirname "$0")/.ssh/id'),
        ("sh sim.sh {x}", ".ssh/id", '$(dirname "$0")/.ssh/id'),
        ("sh sim.sh {x}", ["case", "case/.netrc"], "case/.netrc"),
    ],
)
def test_a_hidden_file_that_is_named_reaches_a_node_without_the_disk(project, command, copy, path):
    folder = project(dict.fromkeys(HIDDEN, "7") | dict.fromkeys(["sim.sh", ".ssh/sim.sh"], f'cat "{path}"'))
    sent = pickle.dumps(Program(command, folder=folder, copy=copy))
    shutil.rmtree(folder)
    assert pickle.loads(sent)([0]) == 7
