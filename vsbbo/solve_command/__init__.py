"""`vsbbo solve`. The work is imported only when the command runs, so that `--help` is quick."""

from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("objective", required=False)
@click.option("--command", metavar="TEXT", help="A program to minimise, with {x} or {file} for the point.")
@click.option(
    "--x0", metavar="1,2,…", help="The start.  [default: the problem's, or the middle of the bounds]"
)
@click.option(
    "--bounds", metavar="LOW:HIGH,…", help="One range for each variable, or one for all; 0: is open."
)
@click.option(
    "--max-evals", type=float, metavar="N", help="Evaluations to spend.  [default: until converged]"
)
@click.option("--max-time", type=float, metavar="SECONDS", help="Time to spend.")
@click.option("--target", type=float, metavar="VALUE", help="Stop at the first value this low.")
@click.option("--tol", type=float, metavar="VALUE", help="The accuracy wanted of the value.")
@click.option(
    "--noisy/--not-noisy", default=None, help="Whether values at one point vary.  [default: found out]"
)
@click.option(
    "--workers", type=int, metavar="N", help="Points to evaluate at a time; -1 for one on each CPU."
)
@click.option(
    "--batch", type=int, metavar="N", help="The most points in a round.  [default: --workers, or 1]"
)
@click.option(
    "--address", metavar="ADDRESS", help="A Ray cluster to evaluate on. It needs --batch or --workers."
)
@click.option("--no-shift", is_flag=True, help="Take a CUTEst problem as it is, without the paper's shift.")
@click.option("--seed", type=int, metavar="N", help="Makes the run repeatable.  [default: drawn]")
@click.option("--preset", metavar="NAME", help="Or a preset file.  [default: default]")
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", help="Change one parameter. May be repeated."
)
@click.option(
    "--journal",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep every evaluation here; the same command then resumes.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="A result folder, with the journal, evaluations.csv and summary.json. Work found there is resumed.",
)
@click.option(
    "--known",
    multiple=True,
    metavar="PATH",
    help="Earlier evaluations: a journal, a CSV file or a result folder. May be repeated.",
)
@click.option(
    "--verify/--no-verify",
    default=None,
    help="Whether a few stored or known points are first evaluated again.  [default: verify]",
)
@click.option("--timeout", type=float, metavar="SECONDS", help="The limit for one evaluation of a program.")
@click.option(
    "--work-dir",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where a program runs, and its failures are logged.  [default: a temporary folder]",
)
@click.option(
    "--copy",
    multiple=True,
    metavar="PATH",
    help="Copy this for each evaluation of a program. May be repeated.",
)
@click.option(
    "--link", multiple=True, metavar="PATH", help="Share this, which a program only reads. May be repeated."
)
@click.option("--exit-codes", metavar="0,4,…", help="A program's statuses that mean success.  [default: 0]")
@click.option("--keep-failed", is_flag=True, help="Leave the folder of a program's failed evaluation.")
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Replace one value of the config. May be repeated.",
)
@click.option(
    "--dry-run", is_flag=True, help="Check and print the settings and a program's first input, and stop."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def solve(**arguments: Any) -> None:
    """Minimise a CUTEst problem, a Python function or a program, perhaps from a config.

    \b
    vsbbo solve ARWHEAD:100
    vsbbo solve model.py:loss --x0 1,2 --bounds 0:5
    vsbbo solve --command './simulate {x}' --x0 1,2 --journal run.jsonl
    vsbbo solve fit.yaml --workers 8 --out results/fit
    """
    from vsbbo.solve_command.work import solve_and_print

    solve_and_print(**arguments)
