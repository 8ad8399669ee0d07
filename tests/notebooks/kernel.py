"""Run cells in a real kernel, and read what they show."""

import os
from pathlib import Path
from unittest import mock

import nbformat
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "examples" / "epidemic" / "fit.ipynb"

# They follow the example's cells, in its kernel.
CELLS = {
    "check": "assert fit.success and all(abs(fit.params[k] / planted[k] - 1) < 0.03 for k in planted)",
    "plot as value": "fit.plot()",
    "plot on the way": "rough.plot()\nprint('after')",
    "slow": """
import time
vsbbo.minimize(lambda x: time.sleep(0.015) or x @ x, [1, 2], max_evals=40, progress=True);
""",
    "multistart": """
from contextlib import ExitStack
from vsbbo_cluster import connect, multistart, run_campaign

(ray := ExitStack()).enter_context(connect(workers=1))

def wells(p):
    return (p["a"] ** 2 - 1) ** 2 + 0.2 * p["a"] + (p["b"] - 0.3) ** 2

search = multistart(wells, variables={"a": [-2, 2], "b": [-1, 1]}, runs=6, max_evals=1500, progress=True)
search
""",
    "campaign": """
from vsbbo.benchmark import Problem

def bowl(x):
    return x @ x

def shrink(fun, x0, rate=0.1):
    for step in range(1000):
        fun(x0 * (1 - rate) ** step)

problems = [Problem(f"bowl {n}", bowl, np.arange(1, n + 1), fbest=0) for n in range(2, 8)]
config = {"problems": problems, "max_evals": 200}
campaign = run_campaign(config | {"solvers": [shrink, "paper"]}, "campaign", progress=True)
campaign
""",
    "study": """
from vsbbo_tuning import tune

config |= {"solver": shrink, "space": {"rate": [0.05, 0.9]}, "trials": 8, "seeds": 1}
with ray:
    study = tune(config, "study", progress=True)
study
""",
}


def execute(folder):
    notebook = nbformat.read(EXAMPLE, as_version=4)
    notebook.cells += [
        nbformat.v4.new_code_cell(text, metadata={"name": name}) for name, text in CELLS.items()
    ]
    with mock.patch.dict(os.environ, IPYTHONDIR=str(folder)):
        for name in ("RAY_ADDRESS", "MPLBACKEND"):
            os.environ.pop(name, None)
        client = _Client(notebook, timeout=240, resources={"metadata": {"path": folder}})
        client.km = client.create_kernel_manager()
        client.km.transport, client.km.ip = "ipc", str(folder / "kernel")
        client.execute(cleanup_kc=True)
    return notebook, client.updates


class _Client(NotebookClient):
    """A notebook keeps only the last state of a display."""

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.updates = []

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] == "update_display_data":
            self.updates.append((cell.metadata.get("name"), msg["content"]["data"]["text/plain"]))
        return super().process_message(msg, cell, cell_index)
