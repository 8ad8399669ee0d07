"""The `vsbbo` command. Each package registers its subcommands in the entry-point group `vsbbo.commands`."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from typing import Any, NoReturn

import click

from vsbbo.errors import InputError, InputWarning, WorkError, suggestion

WORK_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_GROUP = "vsbbo.commands"


class _Commands(click.Group):
    """Imports only the subcommand that is asked for, and turns our errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group=_GROUP).names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for entry in entry_points(group=_GROUP, name=cmd_name):
            return entry.load()
        if not ctx.resilient_parsing:
            ctx.fail(f"No such command '{cmd_name}'. {suggestion(cmd_name, self.list_commands(ctx))}")
        return None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _plain_warnings():
                return super().invoke(ctx)
        except click.UsageError as error:
            from vsbbo.config.passwords import without_passwords

            if (shown := without_passwords(error.message)) != error.message:  # as where --set was left out
                raise click.UsageError(shown, error.ctx) from None
            raise
        except InputError as error:
            _leave(f"Error: {error}", BAD_INPUT)
        except WorkError as error:
            _leave(f"Error: {error}", WORK_FAILED)
        except KeyboardInterrupt as interrupt:
            _leave(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]), INTERRUPTED)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """A warning about the input is shown without the line of code that gave it."""
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            click.echo(f"Warning: {message}", err=True)
        else:
            show_others(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def _leave(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    raise click.exceptions.Exit(status)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="vsbbo", prog_name="vsbbo")
def main() -> None:
    """Minimise without derivatives, benchmark solvers and tune their parameters.

    Progress goes to stderr and results to stdout. Exit status: 0 done, 1 some work failed, 2 bad input,
    130 interrupted.
    """
    # Hours of work should not end in a traceback because the terminal has no Greek.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
