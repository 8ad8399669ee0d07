"""How the samples under formats/00d0f99 were written, by that commit.

    PYTHONPATH=$OLD:$OLD/cluster:$OLD/tuning python tests/released/write_second_release.py NEW_FOLDER

$OLD is a checkout of it. The places where a driver gets its signal are its internal names.
"""

import os
import pickle
import pkgutil
import shutil
import signal
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released import second_release as release
from released import work
from released.samples import FORMATS, report_of
from released.write_samples import in_child, record, signalling, tidy

from vsbbo.solver import load_preset, save_preset
from vsbbo_cluster import connect

_JOURNAL = "vsbbo.minimiser.journal:Journal.add"
_STORE = "vsbbo_cluster.multistart_search.storage.store:ValueStore.add"
_STUDY = "vsbbo_tuning.storage.store:StudyStore.add"

# The signal comes after so many calls of that method.
CUTS = {
    **{f"{name}-killed": (_JOURNAL, 11) for name in release.CALLS if name.startswith("journal")},
    "solve-function-killed": (_JOURNAL, 11),
    "solve-program-interrupted": (_JOURNAL, 20),
    "multistart-best-killed": (_STORE, 9),
    "multistart-known-killed": (_STORE, 8),
    "multistart-integers-killed": (_STORE, 12),
    "multistart-program-interrupted": (_STORE, 14),
    "campaign-interrupted": ("vsbbo_cluster.campaign.jobs:Runner.records", 6),
    "study-own-killed": (_STUDY, 5),
    "study-default-killed": (_STUDY, 5),
    "study-paper-killed": (_STUDY, 5),
}


def cut_off(name):
    place, calls = CUTS[name]
    owner, _, method = place.rpartition(".")
    number = signal.SIGKILL if name.endswith("killed") else signal.SIGINT
    setattr(pkgutil.resolve_name(owner), method, signalling(pkgutil.resolve_name(place), number, calls))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        sys.exit(release.run(name).exit_code)
    except KeyboardInterrupt:
        sys.exit(130)


def write_stores():
    for name in CUTS:
        in_child(cut_off, name, -signal.SIGKILL if name.endswith("killed") else 130)
    finished = [f"{name}-finished" for name in release.CALLS]
    with connect(workers=2):
        for name in finished:
            release.run(name)
        for name in [*finished, *CUTS]:
            path, copy = release.path_of(name), Path("copy")
            if path.is_file():
                result = release.run(name, path=shutil.copy(path, copy))
                record(name, continued=work.result_outcome(result))
                copy.unlink()
                continue
            tidy(path)
            report = report_of(shutil.copytree(path, copy))
            release.run(name, path=copy)
            stored = {key: value for key, value in release.summary_in(copy).items() if "resumed" in key}
            record(name, report=report, stored=stored, continued=work.folder_outcome(copy))
            shutil.rmtree(copy)


def write_optimizers():
    for kind in release.RUNS:
        for state, until in (("finished", None), ("asked", 11)):
            name = f"optimizer-{kind}-{state}"
            optimizer = release.tell(release.new_optimizer(kind), kind, until)
            facts = {"stored": work.result_outcome(optimizer.result)}
            if until:
                points = release.open_points(optimizer, kind)
                facts["asked"] = [each if isinstance(each, dict) else each.tolist() for each in points]
            release.path_of(name).write_bytes(pickle.dumps(optimizer))
            record(name, **facts, continued=work.result_outcome(release.tell(optimizer, kind).result))


def write_preset():
    options = load_preset("default", {"memory": {"from_n": {1: 4, 21: 7}}, "first_step": 0.5})
    save_preset(Path("preset.yaml"), options)
    record("preset.yaml", stored=options.to_dict())


if __name__ == "__main__":
    os.chdir(shutil.copytree(FORMATS / release.RELEASE / "project", sys.argv[1]))
    write_preset()
    write_optimizers()
    write_stores()
