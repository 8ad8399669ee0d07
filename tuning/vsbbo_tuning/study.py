"""A study from end to end: the field, the search, the finalists, the changes that matter, the verdict."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.cache import digest
from vsbbo.config import ConfigSource, load_config
from vsbbo.runs.folder import ResultFolder
from vsbbo.solver import Options
from vsbbo_cluster.connection import connect
from vsbbo_cluster.pool import Pool
from vsbbo_tuning.ablation import ablate
from vsbbo_tuning.cases import Case
from vsbbo_tuning.config import START, TuneConfig
from vsbbo_tuning.course import Course
from vsbbo_tuning.field import reference_costs, with_best_values
from vsbbo_tuning.finalists import run_finalists, winner_of
from vsbbo_tuning.ground import Ground, lay_courses
from vsbbo_tuning.outputs import Findings, write_outputs
from vsbbo_tuning.passes import Passes
from vsbbo_tuning.plan import Plan, cases_digest, resolve_plan
from vsbbo_tuning.scheduler import scheduling
from vsbbo_tuning.search import search
from vsbbo_tuning.storage import Storage, quiet_optuna
from vsbbo_tuning.verdict import Comparison, compare


@dataclass(frozen=True)
class TuningResult:
    """`best` can be passed as a preset. `summary` is what summary.json holds."""

    best: Options
    summary: dict[str, Any]
    folder: Path


def tune(
    config: ConfigSource,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    overrides: Iterable[str] = (),
    progress: bool = False,
) -> TuningResult:
    """Run or resume the study of a config: a path, the name of a shipped one, or a dict."""
    loaded = load_config(config, TuneConfig, overrides)
    plan = resolve_plan(loaded)
    with quiet_optuna(), ResultFolder(loaded.out_dir(out), "tune") as folder:
        storage = Storage(plan, folder.path)
        folder.save_config(plan.resolved_config())
        warm_up(
            [], {case.variant for case in plan.cases}
        )  # compiles once, for all workers that share the cache
        with connect(workers, address, plan.config.resources) as pool:
            findings = _Study(plan, folder, storage, pool, quiet=not progress).run()
        return TuningResult(findings.ablation.tuned, write_outputs(plan, findings, folder), folder.path)


@dataclass(frozen=True)
class _Study:
    plan: Plan
    folder: ResultFolder
    storage: Storage
    pool: Pool
    quiet: bool

    def run(self) -> Findings:
        plan, storage, start = self.plan, self.storage, self.plan.space.start
        cases = self._cases_with_targets()
        with self._passes(cases) as passes:
            courses = lay_courses(plan, self._ground(cases, passes))
            usage = search(plan, courses.race, storage, passes.scheduler, self.quiet)
            with passes.showing("finalists"):
                finalists = run_finalists(storage.trials, plan.config.finalists, courses.final, passes)
            winner = winner_of(finalists)
            with passes.showing("changes that matter"):
                ablation = ablate(start, winner.trial.candidate.options, courses.final, passes)
            with passes.showing("verdict"):
                verdicts = storage.note_verdict(digest(json.dumps(ablation.tuned.changes())))
                training = self._compare(ablation.tuned, courses.final, passes)
                test = self._compare(ablation.tuned, courses.held_out, passes)
        return Findings(
            trials=storage.trials,
            usage=usage,
            finalists=finalists,
            winner=winner,
            ablation=ablation,
            training=training,
            test=test,
            verdicts=verdicts,
            faults=[fault for faults in passes.faults.values() for fault in faults],
            dashboard=storage.dashboard_command,
        )

    @contextmanager
    def _passes(self, cases: Sequence[Case]) -> Iterator[Passes]:
        protocol = self.plan.protocol
        with scheduling(self.pool, cases, protocol) as scheduler:
            yield Passes(scheduler, self.folder, f"{cases_digest(cases)} {protocol}", self.quiet)

    def _cases_with_targets(self) -> list[Case]:
        plan = self.plan
        if all(case.problem.fbest is not None for case in plan.cases):
            return plan.cases
        with self._passes(plan.cases) as passes, passes.showing("lowest values"):
            return with_best_values(plan.cases, [*plan.field, Vsbbo(START, plan.space.start)], passes)

    def _ground(self, cases: Sequence[Case], passes: Passes) -> Ground:
        plan, references = self.plan, self.storage.references()
        if references is None:
            with passes.showing("field"):
                references = reference_costs(cases, plan.field, plan.protocol, passes)
            self.storage.keep_references(references)
        return Ground(cases, references, plan.protocol.budget, plan.config.score)

    def _compare(self, tuned: Options, course: Course, passes: Passes) -> Comparison:
        plan = self.plan
        groups = [
            block.seed if plan.config.held_out == "seeds" else plan.cases[block.case].problem.family
            for block in course.blocks
        ]
        return compare(plan.space.start, tuned, course, groups, passes)
