"""After an edit to the objective, find out whether the stored values still hold."""

import math
from dataclasses import replace

import numpy as np

from vsbbo.errors import InputError
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.workers import Workers
from vsbbo_cluster.multistart_search.storage.store import ValueStore


def check_stored_values(store: ValueStore, settings: SearchSettings, workers: Workers) -> None:
    """Evaluate the best stored point again, and another one twice, which shows the noise.

    These evaluations come out of the budget.
    """
    advances = [advance for kind in (True, False) for *_, advance in store.advances(warm_start=kind)]
    known = [(float(a.values.min()), a.best) for a in advances if a.best is not None and not a.recalled]
    if not known:
        return
    chosen = [known[0], known[0], min(known, key=lambda pair: pair[0])]
    if (needed := store.evals + len(chosen)) > settings.budget:
        raise InputError(
            "The folder may hold a search of another objective: this one has been edited since, and no "
            f"evaluations are left to compare their values. Raise max_evals to {needed} or more, undo the "
            "change, or use a new folder."
        )
    with ValueStore(None) as nowhere:
        ledger = Ledger(
            replace(settings, max_evals=len(chosen), target=-math.inf, known=None),
            lambda ledger, goals: workers.run_round(ledger, goals, nowhere),
        )
        ledger.shares_points = False
        ledger.advance({ledger.new_survey(np.array([z])): 1 for _, z in chosen})
    noise = abs(ledger.jobs[0].f - ledger.jobs[1].f)
    for (stored, _), job in zip(chosen, ledger.jobs, strict=True):
        if not math.isclose(job.f, stored, rel_tol=1e-9, abs_tol=50 * noise if noise < math.inf else 0.0):
            raise InputError(
                f"The folder holds a search of another objective: it has the value {stored:.10g} at a point "
                f"where this one gives {job.f:.10g}. Undo the change to resume it, or use a new folder."
            )
    store.set_fact("rechecks", store.rechecks + len(chosen))
