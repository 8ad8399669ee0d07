"""Run candidates that are to be compared with each other."""

from collections.abc import Sequence

import numpy as np

from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.runs import RunRequest, costs_of
from vsbbo_tuning.execution.scheduler import RunCoroutine
from vsbbo_tuning.scoring.blocks import BlockSet


def costs_of_rivals(
    run_lists: Sequence[Sequence[RunRequest]], blocks: BlockSet, runner: CachedRunner, purpose: str
) -> RunCoroutine[list[np.ndarray]]:
    """Timed runs on one block follow each other in a random order, so that no drift or cache favours one."""
    if not blocks.rules[0].is_timed:
        return list(map(costs_of, (yield from runner.measure(run_lists, purpose))))
    distinct = [runs for at, runs in enumerate(run_lists) if runs not in run_lists[:at]]
    generator = np.random.default_rng(blocks.members[0].seed)
    order = [(rival, at) for at in range(len(distinct[0])) for rival in generator.permutation(len(distinct))]
    (results,) = yield from runner.measure([[distinct[rival][at] for rival, at in order]], purpose)
    costs = np.empty((len(distinct), len(distinct[0])))
    costs[tuple(np.transpose(order))] = costs_of(results)
    return [costs[distinct.index(runs)] for runs in run_lists]
