import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import optuna
import pytest
from click.testing import CliRunner

from vsbbo.cli import main
from vsbbo.config import dump_yaml
from vsbbo.errors import InputError
from vsbbo_tuning import tune

PASSWORD = "hunter2-s3cret"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def postgres():
    """The URL of a PostgreSQL on loopback, with {} for the password."""
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin"))[-1]
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        Path(folder, "password").write_text(PASSWORD)
        Path(folder, "password").chmod(0o644)

        def run(program, *arguments):
            command = [programs / program, "--pgdata", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--username=tuner", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        port = free_port()
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        run("pg_ctl", "start", "--wait", "--log=log", "-o", settings)
        yield f"postgresql://tuner:{{}}@127.0.0.1:{port}/postgres"
        run("pg_ctl", "stop", "--mode=immediate")


def tune_command(config, out, *arguments):
    path = out.with_suffix(".yaml")
    path.write_text(dump_yaml(config))
    return ["tune", str(path), "--out", str(out), *arguments]


def test_after_kill_9_the_same_command_goes_on_where_it_was(study, small, tmp_path):
    command = tune_command(small | {"trials": 40}, tmp_path / "killed", "--workers", "1")
    journal = tmp_path / "killed/study.journal"
    with subprocess.Popen([sys.executable, "-m", "vsbbo", *command], stderr=subprocess.DEVNULL) as driver:
        while not journal.exists() or journal.read_bytes().count(b'"number"') < 5:
            assert driver.poll() is None
            time.sleep(0.01)
        driver.send_signal(signal.SIGKILL)
    kept = journal.read_bytes()
    finished = kept.count(b'"number"')
    journal.write_bytes(kept + b'{"op_code":4,"worker_id":"half a rec')

    resumed, unbroken = study("killed", trials=40), study("unbroken", trials=40)
    assert resumed.summary["resumed_trials"] == finished < 40
    assert journal.read_bytes().startswith(kept) and journal.read_bytes().count(b'"number"') == 40
    assert (resumed.folder / "trials.csv").read_text() == (unbroken.folder / "trials.csv").read_text()


def test_a_damaged_journal_is_refused_and_left_alone(study, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/study.journal").write_text("not a record\n{}\n")
    with pytest.raises(InputError, match="is damaged"):
        study()
    assert (tmp_path / "out/study.journal").read_text() == "not a record\n{}\n"


def test_someone_elses_study_is_left_alone(study, tmp_path):
    url = f"sqlite:///{tmp_path}/shared.db"
    optuna.create_study(storage=url, study_name="theirs").optimize(lambda trial: 1.0, n_trials=1)
    with pytest.raises(InputError, match="not vsbbo's"):
        study(storage=url, study_name="theirs")
    assert optuna.load_study(storage=url, study_name="theirs").user_attrs == {}


@pytest.mark.needs("pg_createcluster")
def test_a_study_in_postgresql_goes_on_from_another_folder_and_shows_no_password(
    postgres, study, small, tmp_path
):
    url = postgres.format(PASSWORD)
    command = tune_command(small | {"trials": 8, "study_name": "shared"}, tmp_path / "first")
    result = CliRunner().invoke(main, [*command, "--set", f"storage={url}"])
    assert result.exit_code == 0 and "postgresql://tuner@127.0.0.1" in result.stdout

    extended = study("second", storage=url, study_name="shared")
    assert extended.summary["resumed_trials"] == 8
    assert (extended.folder / "trials.csv").read_text() == (
        study("journal").folder / "trials.csv"
    ).read_text()
    trials = optuna.load_study(storage=url, study_name="shared").trials
    assert [trial.state.is_finished() for trial in trials if "winner" not in trial.user_attrs] == [True] * 16
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert PASSWORD not in result.output and not any(PASSWORD.encode() in path.read_bytes() for path in files)


@pytest.mark.needs("pg_createcluster")
def test_a_wrong_password_is_reported_but_not_shown(postgres, small, tmp_path):
    result = CliRunner().invoke(
        main, tune_command(small | {"storage": postgres.format("wr0ng")}, tmp_path / "out")
    )
    assert result.exit_code == 1 and "password authentication failed" in result.stderr
    assert "wr0ng" not in result.output


@pytest.mark.parametrize(
    ("line", "setting", "status"),
    [
        ("storage: postgresql://me:{}@127.0.0.1/db", "seed=0", 0),
        ("storage: postgresql://127.0.0.1/db?user=me&password={}", "seed=0", 0),
        ("storage: postgresql://me:x@{}@127.0.0.1/db", "seed=0", 2),
        ("storage: postgresql://me:{}@127.0.0.1:port/db", "seed=0", 2),
        ("storage: postgresql://me:{}@127.0.0.1/db: oops", "seed=0", 2),
        ("storage: [postgresql://me:{}@127.0.0.1/db]", "seed=0", 2),
        ("storage:postgresql://me:{}@127.0.0.1/db", "seed=0", 2),
        ("storage:\n  me:{}: oops: db", "seed=0", 2),
        ("", "storag=postgresql://me:{}@127.0.0.1/db", 2),
        ("", "storage=postgres ql://me:{}@127.0.0.1/db", 2),
        ("", "trials=postgresql://me:{}@127.0.0.1/db", 2),
    ],
)
def test_neither_a_dry_run_nor_a_mistake_shows_the_password(tmp_path, line, setting, status):
    (tmp_path / "c.yaml").write_text(f"problems: {{max_n: 2}}\n{line.format(PASSWORD)}\n")
    arguments = ["tune", str(tmp_path / "c.yaml"), "--dry-run", "--set", setting.format(PASSWORD)]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == status and "s3cret" not in result.output


MALFORMED = [
    "postgresql:me:{}@127.0.0.1/db",
    "postgresql//me:{}@127.0.0.1/db",
    "postgresql:///me:{}@127.0.0.1/db",
    "me:{}@127.0.0.1/db",
    "postgresql://me:{}/db",
    "postgresql://me;{}@127.0.0.1/db",
    "postgresql://me/{}@127.0.0.1/db",
    "postgresql://me:x@{}?y@127.0.0.1/db",
    "postgresql://127.0.0.1/db;password={}",
    "host=127.0.0.1 password={}",
    "{{user: me, key: {}}}",
    "'postgresql://me:{}",
]


@pytest.mark.parametrize("form", MALFORMED)
def test_a_malformed_storage_is_refused_without_its_password(tmp_path, form):
    storage, path = form.format(PASSWORD), tmp_path / "c.yaml"
    for line, words in (
        (f"storage: {storage}", []),
        ("", ["--set", f"storage={storage}"]),
        ("", [f"storage={storage}"]),
    ):
        path.write_text(f"problems: BEALE\nheld_out: seeds\n{line}\n")
        result = CliRunner().invoke(main, ["tune", str(path), "--dry-run", *words])
        assert result.exit_code == 2 and "s3cret" not in result.output
    with pytest.raises(InputError) as refusal:
        tune({"problems": "BEALE", "held_out": "seeds", "storage": storage}, tmp_path / "out")
    assert "s3cret" not in "".join(traceback.format_exception(refusal.value))
    assert not (tmp_path / "out").exists()
