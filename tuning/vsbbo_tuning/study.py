"""A study from end to end: the field, the search, the finalists, the changes that matter, the verdict."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.benchmark.execution import warm_up
from vsbbo.benchmark.solvers.kinds import Vsbbo
from vsbbo.cache import digest
from vsbbo.config import ConfigSource, load_config
from vsbbo.runs.folder import ResultFolder
from vsbbo.solver import Options
from vsbbo_cluster.connection import connect
from vsbbo_cluster.pool import Pool
from vsbbo_tuning.config import START, TuneConfig
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.scheduler import scheduling
from vsbbo_tuning.report.outputs import Findings, write_outputs
from vsbbo_tuning.scoring.blocks import BlockSet, phase_blocks
from vsbbo_tuning.scoring.field import reference_costs, with_best_values
from vsbbo_tuning.search.loop import search
from vsbbo_tuning.selection.ablation import ablate
from vsbbo_tuning.selection.finalists import run_finalists, winner_of
from vsbbo_tuning.selection.verdict import Comparison, compare
from vsbbo_tuning.spec.cases import Case
from vsbbo_tuning.spec.resolve import StudySpec, cases_digest, resolve_spec
from vsbbo_tuning.storage.store import StudyStore, quiet_optuna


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
    spec = resolve_spec(loaded)
    with quiet_optuna(), ResultFolder(loaded.out_dir(out), "tune") as folder:
        store = StudyStore(spec, folder.path)
        folder.save_config(spec.resolved_config())
        warm_up(
            [], {case.variant for case in spec.cases}
        )  # compiles once, for all workers that share the cache
        with connect(workers, address, spec.config.resources) as pool:
            findings = _Study(spec, folder, store, pool, quiet=not progress).run()
        return TuningResult(findings.ablation.tuned, write_outputs(spec, findings, folder), folder.path)


@dataclass(frozen=True)
class _Study:
    spec: StudySpec
    folder: ResultFolder
    store: StudyStore
    pool: Pool
    quiet: bool

    def run(self) -> Findings:
        spec, store, start = self.spec, self.store, self.spec.space.start
        cases = self._cases_with_targets()
        with self._runner(cases) as runner:
            phases = phase_blocks(spec, self._references(cases, runner))
            usage = search(spec, phases.search, store, runner.scheduler, self.quiet)
            with runner.showing("finalists"):
                finalists = run_finalists(store.trials, spec.config.finalists, phases.final, runner)
            winner = winner_of(finalists)
            with runner.showing("changes that matter"):
                ablation = ablate(start, winner.trial.candidate.options, phases.final, runner)
            with runner.showing("verdict"):
                verdicts = store.note_verdict(digest(json.dumps(ablation.tuned.changes())))
                training = self._compare(ablation.tuned, phases.final, runner)
                test = self._compare(ablation.tuned, phases.held_out, runner)
        return Findings(
            trials=store.trials,
            usage=usage,
            finalists=finalists,
            winner=winner,
            ablation=ablation,
            training=training,
            test=test,
            verdicts=verdicts,
            faults=[fault for faults in runner.faults.values() for fault in faults],
            dashboard=store.dashboard_command,
        )

    @contextmanager
    def _runner(self, cases: Sequence[Case]) -> Iterator[CachedRunner]:
        protocol = self.spec.protocol
        with scheduling(self.pool, cases, protocol) as scheduler:
            yield CachedRunner(scheduler, self.folder, f"{cases_digest(cases)} {protocol}", self.quiet)

    def _cases_with_targets(self) -> list[Case]:
        spec = self.spec
        if all(case.problem.fbest is not None for case in spec.cases):
            return spec.cases
        with self._runner(spec.cases) as runner, runner.showing("lowest values"):
            return with_best_values(spec.cases, [*spec.field, Vsbbo(START, spec.space.start)], runner)

    def _references(self, cases: Sequence[Case], runner: CachedRunner) -> np.ndarray:
        spec, references = self.spec, self.store.references()
        if references is None:
            with runner.showing("field"):
                references = reference_costs(cases, spec.field, spec.protocol, runner)
            self.store.keep_references(references)
        return references

    def _compare(self, tuned: Options, blocks: BlockSet, runner: CachedRunner) -> Comparison:
        spec = self.spec
        groups = [
            block.seed if spec.config.held_out == "seeds" else spec.cases[block.case].problem.family
            for block in blocks.members
        ]
        return compare(spec.space.start, tuned, blocks, groups, runner)
