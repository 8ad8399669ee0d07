"""The search: propose candidates, race several at once, and record them in the order of their numbers."""

import math
import time
from dataclasses import replace

from vsbbo.cli.progress import Progress
from vsbbo.errors import WorkError
from vsbbo_tuning.execution.scheduler import Scheduler
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES
from vsbbo_tuning.search.race import race
from vsbbo_tuning.search.samplers import SAMPLERS
from vsbbo_tuning.spec.resolve import StudySpec
from vsbbo_tuning.storage.store import StudyStore
from vsbbo_tuning.trial import State, Trial, front


def search(
    spec: StudySpec, blocks: BlockSet, store: StudyStore, scheduler: Scheduler, quiet: bool
) -> dict[str, float]:
    """Add trials to the storage until a limit is reached. Returns how well the workers were used."""
    config, trials, history = spec.config, store.trials, store.history
    carried = [each.point for each in history.carried]
    sampler = SAMPLERS[config.sampler](
        spec.space, history.sampler_seed(config.seed), config.in_flight, len(config.score), carried
    )
    given, earlier = len(sampler.given), len(history.trials)
    started, driver_started, busy_before = time.monotonic(), time.process_time(), scheduler.busy_seconds
    resumed = number = len(trials)
    earlier_seconds = trials[-1].elapsed if trials else history.elapsed
    out_of_turn: dict[int, Trial] = {}

    def is_wanted() -> bool:
        elapsed = trials[-1].elapsed if trials else history.elapsed
        return number < given or config.allows_more(earlier + number, elapsed)

    total = config.trials and max(config.trials, earlier + given)
    with Progress("trials", total, done=earlier + resumed, quiet=quiet) as progress:
        while is_wanted() or not scheduler.is_idle:
            if is_wanted() and sampler.horizon(number) <= len(trials) and scheduler.wants_work:
                seen = trials[: sampler.horizon(number)]
                rivals = front(seen) if config.racing and number >= given else []
                scheduler.start(number, race(sampler.propose(number, seen), blocks, rivals))
                number += 1
                continue
            out_of_turn.update(scheduler.collect())
            while len(trials) in out_of_turn:
                trial = out_of_turn.pop(len(trials))
                if not trials and trial.state is State.FAILED:
                    raise WorkError(
                        f"Every run of the starting preset failed. The first: {trial.first_fault}"
                    )
                store.add(replace(trial, elapsed=earlier_seconds + time.monotonic() - started))
                progress.advance(note=_standing(trials, config.score[0]))

    seconds, count = time.monotonic() - started, len(trials) - resumed
    busy = scheduler.busy_seconds - busy_before
    return {
        "trials": count,
        "seconds": seconds,
        "workers": scheduler.pool.workers,
        "worker_seconds": busy,
        "driver_seconds": time.process_time() - driver_started,
        "busy": busy / (seconds * scheduler.pool.workers) if count else math.nan,
    }


def _standing(trials: list[Trial], score: str) -> str:
    return f"{SCORES[score].title}: start {trials[0].values[0]:.1f}, best {front(trials)[0].values[0]:.1f}"
