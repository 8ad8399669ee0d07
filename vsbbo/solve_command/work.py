"""What `vsbbo solve` does."""

import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import click
from scipy.optimize import OptimizeResult

from vsbbo.cli.progress import say
from vsbbo.errors import InputError, WorkError
from vsbbo.minimiser.function import run_to_end
from vsbbo.minimiser.settings import checked_settings
from vsbbo.objectives.program import Program
from vsbbo.runs.checks import checked_limit
from vsbbo.solve_command.arguments import read_bounds, read_objective, read_options, read_start
from vsbbo.solve_command.display import Watcher, result_json, result_text
from vsbbo.solver import Ending
from vsbbo.workers.team import Workers, checked_workers

_PACKAGE = Path(__file__).parent.parent


def solve_and_print(
    *,
    objective: str | None,
    command: str | None,
    x0: str | None,
    bounds: str | None,
    options: Sequence[str],
    journal: Path | None,
    timeout: float | None,
    work_dir: Path | None,
    as_json: bool,
    quiet: bool,
    workers: Any,
    address: str | None,
    **arguments: Any,
) -> None:
    # What the user's code prints is no part of the result.
    with redirect_stdout(sys.stderr):
        fun = read_objective(objective, command, timeout, work_dir)
    box, workers = read_bounds(bounds), checked_workers(workers)
    if address is not None and workers is None and arguments["batch"] is None:
        raise InputError("With --address, give --batch too: how many points to evaluate at a time.")
    settings = checked_settings(
        read_start(x0, fun, box), bounds=box, options=read_options(options), workers=workers, **arguments
    )
    watcher = Watcher(checked_limit("max_evals", arguments["max_evals"]), quiet)
    try:
        with (
            _termination_as_interrupt(),
            _pool(workers, address) as pool,
            watcher,
            redirect_stdout(sys.stderr),
        ):
            result = run_to_end(fun, (), settings, journal=journal, on_start=watcher.follow, workers=pool)
    except BaseException as error:
        if not hasattr(error, "vsbbo_result"):
            raise
        error.__notes__ = getattr(error, "__notes__", [])[: -1 if error.vsbbo_result.history.size else None]
        if error.vsbbo_result.history.size:
            _print(error.vsbbo_result, fun, as_json)
        if isinstance(error, KeyboardInterrupt) and journal is not None:
            error.add_note("Run the same command again to resume.")
        if isinstance(error, KeyboardInterrupt | InputError | WorkError):
            raise
        raise WorkError(f"The objective failed.\n{_users_traceback(error)}") from None
    _print(result, fun, as_json)
    if result.status in (Ending.NO_FINITE_VALUE, Ending.UNBOUNDED, Ending.POLE):
        raise WorkError(result.message)


def _pool(workers: Workers, address: str | None) -> AbstractContextManager[Workers]:
    """The cluster package registers its map, since the core may not import it."""
    if address is None:
        return nullcontext(workers)
    return entry_points(group="vsbbo.maps")["ray"].load()(address, workers=workers)


def _print(result: OptimizeResult, fun: Any, as_json: bool) -> None:
    failures = fun.failures if isinstance(fun, Program) else []
    if failures and result.history.size:
        where = f"logged in {fun.work_dir}" if fun.work_dir else "--work-dir would log them"
        say(f"{len(failures):,} evaluations failed ({where}). The last one: {failures[-1]}")
    click.echo(result_json(result, failures) if as_json else result_text(result))


def _users_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if _PACKAGE not in Path(frame.filename).parents]
    return "".join(report.format()).rstrip()


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM, or a closed terminal, must neither orphan a program nor lose the result."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    unhandled = [
        number
        for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
        if in_main_thread and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in unhandled:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
