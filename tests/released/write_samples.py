"""How the samples that have a file under formats/1/expected were written, by commit cfc661c.

    PYTHONPATH=$OLD:$OLD/cluster:$OLD/tuning python tests/released/write_samples.py NEW_FOLDER

$OLD is a checkout of that commit. The places where a driver gets its signal are internal names of it, so a
later release needs its own. Each continuation is checked against the unbroken run before it is recorded.
"""

import itertools
import json
import multiprocessing
import os
import pickle
import pkgutil
import resource
import shutil
import signal
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released import objectives, samples, work
from released.pins import write_new

import vsbbo
from vsbbo.solver import load_preset, save_preset
from vsbbo_cluster import connect

CALLS = samples.FOLDERS | dict.fromkeys(samples.DATABASES, work.sql_study)

# The signal comes after so many calls of that method.
CUTS = {
    "campaign-interrupted": (signal.SIGINT, "vsbbo_cluster.campaign.jobs:Runner.records", 12),
    "multistart-interrupted": (signal.SIGINT, "vsbbo_cluster.search.sitting:_Sitting._on_progress", 32),
    "multistart-killed": (signal.SIGKILL, "vsbbo_cluster.search.store:Store.add", 28),
    "study-default-all-killed": (signal.SIGKILL, "vsbbo_tuning.storage:Storage.add", 11),
    "study-default-all-tpe-killed": (signal.SIGKILL, "vsbbo_tuning.storage:Storage.add", 11),
    "study-paper-killed": (signal.SIGKILL, "vsbbo_tuning.storage:Storage.add", 11),
    "sql-paper-killed": (signal.SIGKILL, "vsbbo_tuning.storage:Storage.add", 7),
}


def signalling(function, number, calls):
    count = itertools.count(1)

    def wrapped(*arguments):
        value = function(*arguments)
        if next(count) == calls:
            os.kill(os.getpid(), number)
        return value

    return wrapped


def cut_off(name):
    number, place, calls = CUTS[name]
    owner, _, method = place.rpartition(".")
    setattr(pkgutil.resolve_name(owner), method, signalling(pkgutil.resolve_name(place), number, calls))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        CALLS[name](Path(name))
    except KeyboardInterrupt:
        sys.exit(130)


def killed_journal(path):
    samples.continue_journal(path, signalling(objectives.valley, signal.SIGKILL, 61))


def torn_journal(path):
    """The file may not grow beyond a size that falls within a line."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
    with suppress(vsbbo.WorkError):
        samples.continue_journal(path)
    assert not Path(path).read_bytes().endswith(b"\n")


def in_child(function, argument, status):
    child = multiprocessing.get_context("spawn").Process(target=function, args=(argument,))
    child.start()
    child.join()
    assert child.exitcode == status, (argument, child.exitcode)


def record(name, **facts):
    write_new(Path("expected", f"{Path(name).stem}.json"), facts)


def write_folders(scratch):
    for name, (number, _, _) in CUTS.items():
        in_child(cut_off, name, 130 if number == signal.SIGINT else -number)
    with connect(workers=2):
        for name, call in CALLS.items():
            if name not in CUTS:
                call(Path(name))
            tidy(Path(name))
            copy, unbroken = shutil.copytree(name, scratch / name), scratch / f"unbroken-{name}"
            facts = {} if name in samples.DATABASES else {"report": samples.report_of(copy)}
            for folder in (copy, unbroken):
                folder.mkdir(exist_ok=True)
                call(folder)
            if name in samples.DATABASES:
                copy, unbroken = copy / "folder", unbroken / "folder"
            summary = json.loads((copy / "summary.json").read_bytes())
            stored = {key: value for key, value in summary.items() if key.startswith("resumed")}
            assert work.folder_outcome(copy) == work.folder_outcome(unbroken), name
            record(name, stored=stored, continued=work.folder_outcome(copy), **facts)


def tidy(folder):
    """The page is several megabytes, and the result folder of a database names the database's full path."""
    for name in ("report.html", ".lock"):
        (folder / name).unlink(missing_ok=True)
    if folder.name in samples.DATABASES:
        shutil.rmtree(folder / "folder")


def write_journals(scratch):
    finished, killed, torn = samples.JOURNALS
    unbroken = work.result_outcome(samples.continue_journal(finished)[0])
    in_child(killed_journal, killed, -signal.SIGKILL)
    in_child(torn_journal, torn, 0)
    for name in samples.JOURNALS:
        result, calls = samples.continue_journal(shutil.copy(name, scratch))
        assert work.result_outcome(result) == unbroken, name
        record(name, stored={"nfev": result.nfev - calls}, continued=unbroken)


def write_optimizers():
    for name in samples.OPTIMIZERS:
        _, preset, state = Path(name).stem.split("-")
        new = partial(vsbbo.Optimizer, preset=preset, **work.MINIMISATION)
        optimizer = new()
        so_far = samples.continue_optimizer(optimizer, until=None if state == "finished" else 60)
        facts = {"stored": work.result_outcome(so_far)}
        if state == "asked":
            facts["asked"] = optimizer.ask().tolist()
        Path(name).write_bytes(pickle.dumps(optimizer))
        record(name, continued=work.result_outcome(samples.continue_optimizer(new())), **facts)


def write_preset():
    changes = {"memory": 7, "first_step": 0.5, "model_points": {"per_n": 3, "plus": 2, "max": 40}}
    options = load_preset("default", changes)
    save_preset(Path("preset.yaml"), options, {"made_by": "save_preset"})
    record("preset.yaml", stored=options.to_dict())


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])  # so that the samples hold relative paths
    write_preset()
    write_optimizers()
    with tempfile.TemporaryDirectory() as temporary:
        write_journals(Path(temporary))
        write_folders(Path(temporary))
