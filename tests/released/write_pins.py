"""Write the pins that the current solver version lacks. Those that exist are never overwritten."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released.paths import OPTION_SETS, WITHOUT_EXTENSIONS, paths_of
from released.pins import pin_file, write_new
from released.work import WORK, folder_outcome

from vsbbo.solver import SOLVER_VERSION
from vsbbo_cluster import connect


def measured_paths():
    names = [name for name in OPTION_SETS if SOLVER_VERSION == 1 or name not in WITHOUT_EXTENSIONS]
    return {name: paths_of(name) for name in names}


def measured_results():
    with connect(workers=2), tempfile.TemporaryDirectory() as scratch:
        for name, call in WORK.items():
            call(Path(scratch, name))
        return {name: folder_outcome(Path(scratch, name)) for name in WORK}


KINDS = {"paths": measured_paths, "results": measured_results}


def main():
    missing = {kind: measure for kind, measure in KINDS.items() if not pin_file(kind).exists()}
    if not missing:
        sys.exit(f"Solver version {SOLVER_VERSION} has its pins. For new ones, raise SOLVER_VERSION.")
    for kind, measure in missing.items():
        write_new(pin_file(kind), measure())
        print(f"Wrote {pin_file(kind)}")


if __name__ == "__main__":
    main()
