import math
import shutil
from dataclasses import replace

import numpy as np
import pytest

from vsbbo.benchmark.protocol import Protocol
from vsbbo.benchmark.results.outline import Outline, ProblemInfo, SolverInfo
from vsbbo.benchmark.results.record import PLAIN, TRACE_DTYPE, RunRecord, Status
from vsbbo.benchmark.results.store import ResultStore
from vsbbo.runs.folder import ResultFolder

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def run():
    """Makes a run from f0 = 1 to fbest = 0, at 1 ms an evaluation. `reached` maps evaluations to f."""

    def make(problem, solver, reached, status=Status.TARGET, n=2, seed=0, variant=PLAIN, **changes):
        trace = np.array([(evals, f, evals / 1000) for evals, f in {1: 1.0, **reached}.items()], TRACE_DTYPE)
        evals, f, seconds = trace[-1].tolist()
        record = RunRecord(
            problem, n, variant, solver, seed, status, evals, seconds, 1.0, 0.0, f, 1e-4, trace
        )
        return replace(record, **changes)

    return make


@pytest.fixture
def campaign(tmp_path):
    """Makes the folder of a campaign that consists of the given runs, unless `outline` says otherwise."""

    def make(runs, name="campaign", protocol=None, meanings=None, **outline):
        problems = (ProblemInfo(r.problem, r.n, None if math.isnan(r.fbest) else r.fbest) for r in runs)
        implied = {
            "problems": tuple(dict.fromkeys(problems)),
            "solvers": tuple(dict.fromkeys(SolverInfo(r.solver) for r in runs)),
            "seeds": 1 + max((r.seed for r in runs), default=0),
            "variants": tuple(dict.fromkeys(r.variant for r in runs)) or (PLAIN,),
        }
        implied["families"] = {f"{each.name}:{each.n}": each.name for each in (implied | outline)["problems"]}
        with ResultFolder(tmp_path / name, "run") as folder, ResultStore(folder.path, create=True) as store:
            store.declare(Outline(name, protocol or Protocol(), **implied | outline), meanings)
            store.add(runs)
        return folder.path

    return make


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE, timeout=120_000
        )
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium):
    """Opens a file with the network off. The test fails on a script error, a dialog or a request."""
    context = chromium.new_context(offline=True, viewport={"width": 1400, "height": 1000})
    context.set_default_timeout(60_000)
    troubles = []

    def visit(path):
        page = context.new_page()
        page.on("pageerror", troubles.append)
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        local = (path.as_uri(), "blob:", "data:")
        page.on("request", lambda request: request.url.startswith(local) or troubles.append(request.url))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert troubles == []
