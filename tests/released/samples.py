"""The samples under formats/: how each is copied, read and continued."""

import json
import pickle
import re
import shutil
import time
from functools import partial
from html import unescape
from pathlib import Path

from click.testing import CliRunner
from released import objectives, work

import vsbbo
from vsbbo.cli import main
from vsbbo_tuning import tune

FORMATS = Path(__file__).with_name("formats")
CHECKS = 4  # the evaluations with which a resume begins

# For each sample, the call that wrote it. The same call continues it.
FOLDERS = {
    "campaign-finished": work.WORK["campaign"],
    "campaign-interrupted": work.WORK["campaign"],
    "multistart-finished": work.all_minima,
    "multistart-many-runs-finished": work.many_runs,
    "multistart-target-finished": work.missed_target,
    "multistart-interrupted": work.all_minima,
    "multistart-killed": work.best_minimum,
    "study-default-finished": partial(tune, work.DEFAULT_STUDY),
    "study-default-all-killed": partial(tune, work.WHOLE_STUDY),
    "study-default-all-tpe-killed": partial(tune, work.WHOLE_TPE_STUDY),
    "study-paper-finished": partial(tune, work.PAPER_STUDY),
    "study-paper-killed": partial(tune, work.PAPER_STUDY),
}
DATABASES = ("sql-paper-finished", "sql-paper-killed")
JOURNALS = tuple(f"journal-default-{state}.jsonl" for state in ("finished", "killed", "torn"))
OPTIMIZERS = tuple(
    f"optimizer-{preset}-{state}.pickle"
    for preset in ("default", "paper")
    for state in ("finished", "told", "asked")
)


def copy_sample(name, folder, version=1):
    source = FORMATS / str(version) / name
    return Path((shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name))


def recorded(name, version=1):
    """What the release that wrote a sample found in it (`stored`, `report`) and made of it (`continued`)."""
    return json.loads((FORMATS / str(version) / "expected" / f"{Path(name).stem}.json").read_bytes())


def report_of(folder):
    """The exit status of `vsbbo report`, and each table row and fact of its page as cells joined by |."""
    result = CliRunner().invoke(main, ["report", str(folder)], catch_exceptions=False)
    if result.exit_code:
        return {"status": result.exit_code, "rows": []}
    page = (folder / "report.html").read_text(encoding="utf-8")
    page = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    rows = (re.findall(r"<(?:td|dt|dd)[^>]*>(.*?)</", row) for row in re.split(r"<tr|<div", page))
    return {"status": 0, "rows": [unescape("|".join(re.sub("<.*?>", "", c) for c in r)) for r in rows if r]}


def continue_journal(path, fun=objectives.valley):
    """The result, and the number of evaluations that it took beside the checks of stored values."""
    calls, checks = [], CHECKS * Path(path).exists()
    result = vsbbo.minimize(lambda x: calls.append(x) or fun(x), journal=path, **work.MINIMISATION)
    return result, len(calls) - checks


def load_optimizer(path):
    return pickle.loads(path.read_bytes())


def continue_optimizer(optimizer, until=None):
    while not optimizer.done and optimizer.result.nfev != until:
        x = optimizer.ask()
        optimizer.tell(x, objectives.valley(x))
    return optimizer.result


def faulty(function, out, error):
    """Slow, and counted in the file `calls` beside `out`. With `fault` there, one call after 40 raises."""
    calls, fault = (Path(out).absolute().with_name(name) for name in ("calls", "fault"))

    def slow(x):
        time.sleep(0.003)
        if fault.exists() and calls.stat().st_size >= 40:
            fault.unlink()
            time.sleep(0.5)
            raise error
        with calls.open("a") as file:
            file.write(".")
        return function(x)

    return slow
