"""Programs that read and write files: templates, copies, outputs, and `vsbbo solve` on a config."""

import json
import pickle
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from vsbbo import InputError, Program, WorkError, minimize
from vsbbo.cli import main
from vsbbo.program import inputs

SPRING = {
    "stiffness": {"low": 1e2, "high": 1e6, "log": True},
    "coils": {"low": 3, "high": 9, "integer": True},
}
SIMULATE = """#!/bin/sh
awk -v coils="$3" -v base="$(cat data/base.txt)" '/^k/ {
    printf "step 1 error = 9\\nerror = %.17g\\ndone\\n", base + (log($2) - log(2500))^2 + (coils - 6)^2 }
' "$1" > result.txt
"""
CONFIG = r"""
command: ./simulate deck.inp --coils {coils}
variables:
  stiffness: {low: 1e2, high: 1e6, log: true}
  coils: {low: 3, high: 9, integer: true}
templates: {deck.inp: deck.tpl}
copy: [simulate, data]
output: {file: result.txt, pattern: 'error = (\S+)'}
max_evals: 30
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    Path(name).chmod(0o755)


def filled(template, values):
    """What the program finds in its input file."""
    write("deck.tpl", template)
    write("seen", "")
    program = Program(
        ["sh", "-c", 'cp in/deck "$0"; echo 0', "{folder}/seen"],
        templates={"in/deck": "deck.tpl"},
        link="seen",
    )
    assert program(values) == 0
    return Path("seen").read_bytes()


def reading(content, **output):
    write("content", content)
    program = Program(
        "sh -c 'cp \"$0\" out/result' {folder}/content {x}", output={"file": "out/result", **output}
    )
    value = program([0])
    return program.failures[0].reason if program.failures else value


def solve(words):
    return CliRunner().invoke(main, ["solve", *shlex.split(words)], catch_exceptions=False)


@pytest.fixture
def project():
    """With what a trial run has left."""
    files = {"fit.yaml": CONFIG, "simulate": SIMULATE, "deck.tpl": "k {stiffness}\n", "data/base.txt": "2"}
    for name, content in (files | {"deck.inp": "k 2500\n", "result.txt": "error = -1\n"}).items():
        write(Path("my project", name), content)
    return Path("my project")


def test_only_the_variables_are_filled_in():
    others = b'{"k": 1} {k: 3} ${k} {other} {x} {file} {} }{ {n {r1*2}'
    values = {"k": 0.1 + 0.2, "n": np.int64(7), "on": True}
    seen = filled(b"{k}|{k:12.5e}|{k: .2f}|{n}|{n:03d}|{{n}}|{on}|" + others, values)
    assert seen == b"0.30000000000000004| 3.00000e-01| 0.30|7|007|{7}|true|" + others
    assert filled("{x[1]:.1f} {x[0]}", [1, 2]) == b"2.0 1.0"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_a_template_keeps_its_bytes(encoding):
    text = "* 20 °C\r\nlänge={länge}\rtyp={typ}\n\x1a"
    name, choice = ("lange", "Grad") if encoding == "latin-1" else ("länge", "Größe")
    text = text.replace("{länge}", f"{{{name}}}")
    values = {name: 1.5, "typ": choice}
    assert filled(text.encode(encoding), values) == text.format(**values).encode(encoding)


def test_a_choice_is_not_written_in_another_encoding_than_its_template():
    with pytest.raises(InputError, match="as UTF-8"):
        filled("20 °C {typ}".encode("latin-1"), {"typ": "Größe"})


@pytest.mark.parametrize("seed", range(5))
def test_any_bytes_around_a_placeholder_are_kept(seed):
    before, after = (np.random.default_rng([seed, n]).bytes(300).replace(b"{", b"") for n in (0, 1))
    assert filled(b"ab" + before + b" {k}" + after, {"k": 2}) == b"ab" + before + b" 2" + after


def test_a_value_stays_text():
    write("deck.tpl", "")
    text = r"""a b; $(touch hacked) {k} {folder} \1 \g<0> 'q" deck.tpl"""
    assert filled("{name} {k}", {"name": text, "k": 1}) == f"{text} 1".encode()
    program = Program(
        ["sh", "-c", 'printf "%s\\n" "$@" > "$0"; echo 0', "{folder}/seen", "{x}", "--k={k:.1f}"], link="seen"
    )
    program({"x": text, "k": 1})
    assert Path("seen").read_text().splitlines() == [text, "--k=1.0"]
    with pytest.raises(InputError, match="as code"):
        minimize(Program("sh -c 'echo {name}'"), variables={"name": {"choices": ["1", text]}})


def test_an_integer_without_a_name_is_written_as_one():
    write("seen", "")
    program = Program(["sh", "-c", 'echo "$@" > "$0"; echo 0', "{folder}/seen", "{x}"], link="seen")
    minimize(program, [3, 3], integrality=[True, False], max_evals=1)
    assert Path("seen").read_text() == "3 3.0\n"


@pytest.mark.parametrize(
    ("content", "output", "value"),
    [
        (" 1.5D+02 \r\n\r\n\x1a", {}, 150),
        ("2.5\r\n".encode("utf-16"), {}, 2.5),
        ("e = 1\r\ne = 0.25-101\r\nend", {"pattern": r"^e = (\S+)$"}, 0.25e-101),
        ("e = 1.5D-03", {"pattern": r"e = ([\d.]+)"}, 1.5e-3),
        ("Güte: 3\n".encode("latin-1") + b"log\n" * 9000, {"pattern": r"G.te: (\S+)"}, 3),
        ("took 4 s", {"pattern": r"\d+"}, 4),
        ('\ufeff{\r\n "fit": {"errors": [1, 2e-3]}\r\n}', {"key": "fit.errors.-1"}, 2e-3),
        ('[info] start\n{"a.b": 1}\n{"a.b": "1.0D1"}\n[1] done', {"key": "a.b"}, 10),
        ("e = 0.25-101", {"pattern": r"e = ([\d.]+)"}, 0.25e-101),
        ("rows 7-100", {"pattern": r"rows (\d+)"}, 7),
        (' {"e": 1}\n step 2\n {"e":\n   2}\n', {"key": "e"}, 2),
        ("[12:00] step\n[INFO] step\n" * 60_000 + '{"e": 3}', {"key": "e"}, 3),
    ],
    ids=range(12),
)
def test_the_value_is_found(content, output, value):
    assert reading(content, **output) == value


@pytest.mark.parametrize(
    ("content", "output", "cause"),
    [
        ("", {}, "wrote nothing to out/result"),
        (
            "Error: 3",
            {"pattern": r"error = (\S+)"},
            r"matches the pattern 'error = (\S+)'; the last is 'Error: 3'",
        ),
        ("e = 1\ne = NaN", {"pattern": r"e = (\S+)"}, "'NaN'"),
        ("e = 1,5", {"pattern": r"e = (\S+)"}, "'1,5'"),
        ("e = *****", {"pattern": r"e = (\S+)"}, "'*****'"),
        ('{"error": 1}', {"key": "eror"}, "Did you mean 'error'?"),
        ('{"error": true}', {"key": "error"}, "'true'"),
        ('{"error": 1}\n{"error": 0.', {"key": "error"}, "no complete JSON"),
        ('{"error": 1}\n{"error": 2} diverged', {"key": "error"}, "no complete JSON"),
        ('{"steps": [\n  {"error": 1}\n', {"key": "error"}, "no complete JSON"),
    ],
)
def test_a_missing_value_is_explained(content, output, cause):
    assert cause in reading(content, **output)


def test_an_error_on_stdout_is_shown():
    program = Program(["sh", "-c", "seq 50; echo MESH FOLDED; exit 2", "{x}"])
    with pytest.raises(WorkError, match=r"(?s)status 2\. Its stdout ends:\n42\n.*MESH FOLDED$"):
        minimize(program, [0])


def test_a_pattern_that_never_matches_ends_the_run():
    with pytest.raises(WorkError, match="printed no line that matches the pattern 'loss"):
        minimize(Program("echo cost {x}", output={"pattern": r"loss (\S+)"}), [0])


@pytest.mark.parametrize(
    ("words", "copy"),
    [("out/result.txt", None), ("out/", None), ("out/job.inp", None), ("", "out"), ("", "out/*.txt")],
)
def test_an_old_output_is_never_read(words, copy):
    write("out/result.txt", "99")
    write("out/job.inp", "")
    write("sim.sh", 'case $1 in -*) exit;; esac; echo $1 > "$(dirname "${2:-out/}.")/result.txt"')
    program = Program(f"sh sim.sh {{x}} {words}", copy=copy, output="out/result.txt")
    assert [program([x]) for x in (-1, 2, -3)] == [np.inf, 2, np.inf]
    assert "wrote no out/result.txt" in program.failures[0].reason
    assert Path("out/result.txt").read_text() == "99"


def test_an_input_finds_the_new_template_beside_it():
    write("main.inp", "")
    write("values.tpl", "{k}")
    write("values.inc", "99")
    command = ["sh", "-c", 'cat "$(dirname "$0")/values.inc"', "main.inp"]
    assert Program(command, templates={"values.inc": "values.tpl"})({"k": 3}) == 3


def test_copies_are_private_and_travel_in_a_pickle(monkeypatch):
    write(
        "here/run.sh",
        "#!/bin/sh\ncat data/deep/large.txt small.txt | awk '{ s += $1 } END { print s + '$1' }'\n"
        "echo 0 | tee small.txt > data/deep/large.txt",
    )
    write("here/data/deep/large.txt", "20" + " " * 50_000 + "\n")
    write("small.txt", "300\n")
    program = Program("./run.sh {x}", folder="here", copy=["run.sh", "data/", "../small.txt"])
    assert [program([1]), program([2])] == [321, 322]
    packed = pickle.dumps(program)
    monkeypatch.setattr(inputs, "MOST_SENT_BYTES", 1000)
    packed_in_part = pickle.dumps(program)
    shutil.rmtree("here")
    assert minimize(pickle.loads(packed), [3], max_evals=1).fun == 323
    with pytest.raises(WorkError, match=r"large\.txt.*on each node"):
        pickle.loads(packed_in_part)([3])


def test_the_folder_of_a_failure_can_be_kept():
    write("deck.tpl", "{k}")
    script = "echo said; echo oops >&2; grep -v 2 deck"
    program = Program(["sh", "-c", script], work_dir="work", templates={"deck": "deck.tpl"}, keep_failed=True)
    assert [program({"k": k}) for k in (1, 2)] == [1, np.inf]
    [failure] = program.failures
    kept = {path.name: path.read_text() for path in Path(failure.folder).iterdir()}
    assert (kept["deck"], kept["vsbbo-stdout.txt"], kept["vsbbo-stderr.txt"]) == ("2", "said\n", "oops\n")
    assert failure.params == {"k": 2} and failure.folder in Path("work/failures.log").read_text()
    assert len(list(Path("work").glob("vsbbo-*"))) == 1


@pytest.mark.parametrize(
    ("template", "words", "cause"),
    [
        (
            "\r\n{stifness}",
            "{coils}",
            r"deck.tpl, line 2: \{stifness\} is no variable. Did you mean \{stiffness\}",
        ),
        ("{stiffness} {Stiffness:e}", "{coils}", r"Did you mean \{stiffness\}"),
        ("{stiffness} { stiffness }", "{coils}", r"Did you mean \{stiffness\}"),
        ("{stiffness}", "{ciols}", r"The command: \{ciols\}"),
        ("{stiffness}", "", "coils is used nowhere"),
        ("${stiffness}", "{coils}", r"without a \$"),
        ("{stiffness:4d}", "{coils}", "line 1: the format"),
    ],
)
def test_a_slip_in_a_placeholder_is_named_before_anything_runs(template, words, cause):
    write("deck.tpl", template)
    with pytest.raises(InputError, match=cause):
        minimize(
            Program(f"sh -c 'touch {{folder}}/ran' {words}", templates={"deck": "deck.tpl"}), variables=SPRING
        )
    assert not Path("ran").exists()


def test_a_format_that_hides_a_variable_is_refused():
    write("deck.tpl", "C1 {c:f}")
    program = Program("tail -1 deck", templates={"deck": "deck.tpl"})
    terms = {"variables": {"c": {"low": 1e-12, "high": 1e-8, "start": 1e-9}}, "max_evals": 1}
    with pytest.raises(InputError, match=r"line 1: \{c:f\} gives 0\.000000 for every value of c"):
        minimize(program, **terms)
    write("deck.tpl", "* about {c:f}\n{c:e}")
    assert minimize(program, **terms).fun == 1e-9


def test_the_programs_own_names_in_braces_are_no_slips():
    seen = filled(".param Width={width} length2=1\n{Width} {length1} {length3}", {"width": 1, "length1": 2})
    assert seen == b".param Width=1 length2=1\n{Width} 2 {length3}"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"templates": {"deck.inp": "dekc.tpl"}}, "Did you mean 'deck.tpl'"),
        ({"templates": {"deck.tpl": "deck.inp"}}, "file to write first"),
        ({"templates": {"../deck.inp": "deck.tpl"}}, "own folder"),
        ({"templates": ["deck.tpl"], "output": "deck.tpl"}, "is an input"),
        ({"copy": ["absent"]}, "absent to copy"),
        ({"copy": [3]}, "must name files"),
        ({"output": "/tmp/result.txt"}, "own folder"),
        ({"output": "{folder}/result.txt"}, "own folder"),
        ({"output": {"patern": "a"}}, "'pattern'"),
        ({"output": {"pattern": "("}}, "no regular expression"),
        ({"output": {"pattern": "(a)(b)"}}, "2 groups"),
        ({"output": {"pattern": "a", "key": "b"}}, "both"),
    ],
)
def test_bad_files_are_refused(arguments, cause):
    write("deck.tpl", "")
    with pytest.raises(InputError, match=cause):
        Program("echo {x}", **arguments)


def test_a_config_is_solved_and_resumed_until_a_file_is_edited(project):
    words = "'my project/fit.yaml' --journal run.jsonl --workers 2"
    assert "coils = 6" in solve(f"{words} --max-evals 8").stdout
    result = json.loads(solve(f"{words} --json").stdout)
    assert result["params"] == pytest.approx({"stiffness": 2500, "coils": 6}, rel=1e-3)
    assert (result["nfev"], result["fun"]) == (30, pytest.approx(2))
    assert (project / "result.txt").read_text() == "error = -1\n"
    for name in ("deck.tpl", "data/base.txt"):
        before = (project / name).read_text()
        write(project / name, "7" + before)
        refused = solve(words)
        assert (refused.exit_code, "no longer hold" in refused.stderr) == (2, True)
        write(project / name, before)
    assert solve(words).exit_code == 0


def test_a_template_that_never_worked_may_be_mended():
    write("deck.tpl", "broken {k}")
    program = Program("cat deck", templates={"deck": "deck.tpl"})
    terms = {"variables": {"k": [1, 2]}, "max_evals": 3, "journal": "run.jsonl"}
    assert minimize(program, **terms).fun == np.inf
    write("deck.tpl", "{k}")
    assert minimize(program, **terms).fun == minimize(program, **terms).fun <= 1.5


def resume(folder, words=""):
    Path(folder, "calls.log").touch()
    program = Program(
        f"sh sim.sh {{x}} mesh.dat {{folder}}/calls.log {words}", folder=folder, link="calls.log"
    )
    return minimize(program, [3], max_evals=2, seed=0, journal=Path(folder, "run.jsonl"))


@pytest.mark.parametrize("edited", ["sim.sh", "mesh.dat"])
def test_a_journal_is_refused_after_an_edit_only_if_that_changes_values(edited):
    write("case/sim.sh", '. "$2"; echo $1')
    write("case/mesh.dat", "")
    first = resume("case")
    write(f"case/{edited}", "# a remark\n" + Path("case", edited).read_text())
    assert 0 < resume("case", "--verbose").fun == first.fun <= 3
    write(f"case/{edited}", "echo 0; exit")
    with pytest.raises(InputError, match="no longer hold"):
        resume("case")


@pytest.mark.filterwarnings("error")
def test_a_journal_is_silent_on_a_move_a_log_or_a_script_that_never_worked():
    write("case/mesh.dat", "")
    write("case/sim.sh", "exit 1")
    assert resume("case").fun == np.inf
    write("case/sim.sh", 'echo $1 | tee -a "$3"')
    first = resume("case")
    assert resume(Path("case").rename("moved")).fun == first.fun <= 3
    assert len(Path("moved/calls.log").read_text().split()) == 2 + 2  # with the checks


def test_a_dry_run_shows_the_first_input_and_is_a_config_itself(project):
    shown = solve("'my project/fit.yaml' --dry-run --set variables.coils.start=4 --seed 5").stdout
    assert "#     ./simulate deck.inp --coils 4\n# The first deck.inp:\n#     k 10000.0\n" in shown
    write("again.yaml", shown)
    assert solve("again.yaml --dry-run").stdout == shown and "seed: 5" in shown


@pytest.mark.parametrize("command", ["solve", "multistart"])
def test_a_config_takes_link_and_exit_codes(command):
    write("case/mesh", "3")
    write("case/fit.yaml", "command: sh -c 'cat mesh; exit 4' {x}\nbounds: [[0, 1]]\nexit_codes: [0, 4]")
    words = [command, "case/fit.yaml", "--set", "link=[case/mesh]", "--dry-run"]
    write("again.yaml", shown := CliRunner().invoke(main, words, catch_exceptions=False).stdout)
    assert "link: [mesh]\nexit_codes: [0, 4]\n" in shown
    assert json.loads(solve("again.yaml --max-evals 1 --json").stdout)["fun"] == 3


@pytest.mark.parametrize("source", ["--command 'sh case/sim.sh {x}' --x0 0", "case/fit.yaml"])
def test_so_does_the_command_line(source):
    write("case/sim.sh", "cat a b | tr -d '\\n'; [ -L a -o ! -L b ] || exit 4")
    write("case/fit.yaml", "command: sh sim.sh {x}\nx0: [0]\nexit_codes: 1")
    write("a", "1")
    write("b", "2")
    assert (
        json.loads(solve(f"{source} --copy a --link b --exit-codes 3,4 --max-evals 1 --json").stdout)["fun"]
        == 12
    )
    assert "--link goes with --command" in solve("ROSENBR --link b").stderr
    assert "exit_codes must list" in solve(f"{source} --exit-codes ok").stderr


def test_a_placeholder_in_a_list_needs_no_quotes():
    write("fit.yaml", "command: [echo, 1.50, {k}, {k:.2f}]\nvariables: {k: [0, 3]}")
    assert "#     echo 1.50 1.5 1.50\n" in solve("fit.yaml --dry-run").stdout


def test_a_saved_config_keeps_its_resources(project):
    solve("'my project/fit.yaml' --set resources.cpus=4 --max-evals 1 --out fit")
    assert "resources: {cpus: 4.0}" in solve("fit/config.yaml --dry-run").stdout


def test_a_config_may_name_a_function():
    write("fitted_model.py", "def loss(p, goal):\n    return (p['a'] - goal) ** 2")
    write("fit.yml", "objective: fitted_model.py:loss\nargs: [3]\nvariables: {a: [0, 9]}\nruns: 4")
    outcome = solve("fit.yml --json")
    assert "no use for runs" in outcome.stderr
    assert json.loads(outcome.stdout)["params"] == pytest.approx({"a": 3})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--set variables.coils.low=3.5", "variables.coils: coils is an integer"),
        ("--set output.pattern=(", "line 8: output: The pattern"),
        ("--set link=absent", "link: There is no"),
        ("--set exit_codes=ok", "exit_codes must list"),
        ("--set templtes=a", "'templates'"),
        ("--set command=null --set objective=a.py:f", "line 6: templates: goes with"),
        ("--x0 1,2", "either variables or x0"),
    ],
)
def test_a_bad_config_names_the_place(project, words, cause):
    outcome = solve(f"'my project/fit.yaml' {words}")
    assert (outcome.exit_code, cause in outcome.stderr) == (2, True), outcome.stderr
