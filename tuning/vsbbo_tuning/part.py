"""One tuning, from the search to its verdict. A study has one for each fold and each band of n."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.scheduler import RunCoroutine, Task
from vsbbo_tuning.scoring.blocks import BlockSet, phase_blocks, phase_members
from vsbbo_tuning.search.loop import Search
from vsbbo_tuning.search.samplers import AdditiveSampler
from vsbbo_tuning.selection.ablation import Ablation, Mixes
from vsbbo_tuning.selection.finalists import Finalist, run_finalists, winner_of
from vsbbo_tuning.selection.verdict import Comparison, compare, distinct_runs
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.storage.history import History
from vsbbo_tuning.storage.store import StudyStore
from vsbbo_tuning.trial import EarlierTrial, Trial


@dataclass(frozen=True)
class Tuning:
    """What a part has found."""

    spec: StudySpec
    solver_version: int
    trials: list[Trial]
    history: History
    finalists: list[Finalist]
    winner: Finalist
    ablation: Ablation
    path: list[float]  # the score of the start, and after each kept change; empty in a fold
    training: Comparison
    test: Comparison

    @property
    def all_trials(self) -> list[tuple[int, Trial | EarlierTrial]]:
        """Each with its solver version. They may be counted together, but their scores not compared."""
        earlier = [(each.solver_version, trial) for each in self.history.versions for trial in each.trials]
        return [*earlier, *((self.solver_version, trial) for trial in self.trials)]


def foresee_start(store: StudyStore, runner: CachedRunner) -> None:
    """The runs of the start depend on nothing else, so they can fill any gap."""
    spec = store.spec
    search, final, held_out = phase_members(spec)
    wanted = [final, held_out] if store.trials or spec.is_raced_in_one_order else [search, final, held_out]
    for members in wanted:
        runner.foresee(distinct_runs(spec.space.solver(spec.space.start), members))


class Part:
    """It begins at once, beside whatever else the runner's scheduler serves."""

    def __init__(self, store: StudyStore, references: np.ndarray, runner: CachedRunner) -> None:
        self.store, self._spec, self._runner = store, store.spec, runner
        self._phases = phase_blocks(self._spec, references)
        self.search = Search(self._spec, self._phases.search, store, runner)
        self.searching = runner.scheduler.start(self.search.run())
        self.tuning: Task[Tuning] = runner.scheduler.start(self._select())

    def _select(self) -> RunCoroutine[Tuning]:
        yield self.searching
        spec, store, runner, final = self._spec, self.store, self._runner, self._phases.final
        model = AdditiveSampler(space=spec.space)
        finalists = yield from run_finalists(spec, store.trials, model, final, runner)
        winner = winner_of(finalists, spec.procedure)
        mixes = Mixes(spec.space, winner.options, final, runner)
        if spec.procedure == 1:
            ablation = yield from mixes.undo_by_halves()
        else:
            ablation = yield from mixes.fewest_changes(model.gains(store.trials, winner.point))
        solvers = spec.space.solver(spec.space.start), spec.space.solver(ablation.tuned)
        held_out = self._phases.held_out
        test = runner.scheduler.start(compare(solvers, held_out, self._groups(held_out), runner, "verdict"))
        path = (yield from mixes.path(ablation.kept)) if spec.fold is None else []
        training = yield from compare(solvers, final, self._groups(final), runner, "selection")
        facts = store.solver_version, store.trials, store.history
        return Tuning(spec, *facts, finalists, winner, ablation, path, training, (yield test))

    def _groups(self, blocks: BlockSet) -> list[Any]:
        spec = self._spec
        by_seed = spec.config.held_out == "seeds"
        return [block.seed if by_seed else spec.cases[block.case].problem.family for block in blocks.members]
