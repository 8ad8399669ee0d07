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
from vsbbo.cli.progress import say
from vsbbo.config import ConfigSource, load_config
from vsbbo.runs.folder import REPORT, ResultFolder
from vsbbo.solver import Options, load_preset
from vsbbo_cluster.connection import connect
from vsbbo_cluster.pool import Pool
from vsbbo_tuning.config import START, TuneConfig
from vsbbo_tuning.execution.cache import CachedRunner
from vsbbo_tuning.execution.scheduler import scheduling
from vsbbo_tuning.report import render_report
from vsbbo_tuning.report.archive import archive_outputs, finished_summary
from vsbbo_tuning.report.outputs import BEST, Findings, write_outputs
from vsbbo_tuning.scoring.blocks import BlockSet, phase_blocks
from vsbbo_tuning.scoring.field import reference_costs, with_best_values
from vsbbo_tuning.search.loop import search
from vsbbo_tuning.selection.ablation import ablate
from vsbbo_tuning.selection.finalists import run_finalists, winner_of
from vsbbo_tuning.selection.verdict import Comparison, compare
from vsbbo_tuning.spec.cases import Case
from vsbbo_tuning.spec.resolve import StudySpec, cases_digest, resolve_spec, review_space
from vsbbo_tuning.storage.backend import quiet_optuna
from vsbbo_tuning.storage.store import StudyStore


@dataclass(frozen=True)
class TuningResult:
    """What a study found.

    Attributes:
        best: The start with the changes that matter, as in best.yaml. It can be passed as a `preset`.
        summary: What summary.json holds. `verdict` is the result in a sentence, `significant` whether the
            gain on the held-out problems is, `test` that gain with its interval, and `changes` the tuned
            values.
        folder: The result folder, with best.yaml, report.html and trials.csv.
    """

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
    """Tune the solver's parameters on training problems, and judge the result on held-out ones.

    The same call resumes a study that was cut off, and a higher `trials` extends one. If the solver has
    changed since, a finished study is returned as it was. Any other keeps its trials and goes on from the
    best of them, scored anew.

    Args:
        config: The path of a YAML file, the name of a shipped config such as "quick-tune", or a mapping with
            the same keys, which docs/tuning.md lists. In a mapping, `seed` may be a NumPy generator.
        out: The result folder. By default results/NAME, after the config's file, or results/config.
        workers: How many runs are made at a time. By default one for each CPU. It does not change the result.
        address: The address of a running Ray. By default $RAY_ADDRESS, or else a private Ray on this machine.
        overrides: Changes to the config in the form of `--set`, such as ["trials=500"].
        progress: Whether to show progress on stderr.

    Returns:
        The tuned preset, the summary with the verdict, and the folder.

    Raises:
        InputError: The config is wrong, or the folder or storage holds another study.
        WorkError: Every run of the start failed, or the storage or disk cannot be used.

    Warns:
        InertOptionWarning: The config names or sets an option that cannot act.
    """
    loaded = load_config(config, TuneConfig, overrides)
    path = loaded.out_dir(out)
    spec = resolve_spec(loaded, may_be_stored=path.exists() or loaded.config.storage is not None)
    with quiet_optuna(), ResultFolder(path, "tune") as folder:
        store = StudyStore(spec, folder.path)
        spec = store.spec
        if store.is_outdated and (summary := finished_summary(folder.path, spec, store.history)):
            return _as_it_was(folder, summary, store)
        review_space(loaded, spec)
        store.begin()
        archive_outputs(folder, store.solver_version)
        if store.is_outdated:
            say(
                f"The solver is now version {store.solver_version}: the {len(store.history.trials):,} "
                "earlier trials are kept, and the study goes on from the best of them, scored anew."
            )
        folder.save_config(spec.resolved_config())
        # This compiles once, for all workers that share the cache.
        warm_up([], {case.variant for case in spec.cases})
        with connect(workers, address, spec.config.resources) as pool:
            findings = _Study(spec, folder, store, pool, quiet=not progress).run()
        return TuningResult(findings.ablation.tuned, write_outputs(spec, findings, folder), folder.path)


def _as_it_was(folder: ResultFolder, summary: dict[str, Any], store: StudyStore) -> TuningResult:
    say(
        f"This study was finished with solver version {store.history.versions[-1].solver_version} and stays "
        f"as it was; extend it to go on with version {store.solver_version}."
    )
    if not (folder.path / REPORT).exists():
        folder.write(REPORT, render_report(folder.path))
    return TuningResult(load_preset(folder.path / BEST), summary, folder.path)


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
            solver_version=store.solver_version,
            trials=store.trials,
            history=store.history,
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
