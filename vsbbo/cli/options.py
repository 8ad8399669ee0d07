"""The arguments that `run`, `tune` and `multistart` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])

_PARAMETERS = [
    click.argument("config"),
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        metavar="DIR",
        help="The result folder; work found there is resumed.  [default: results/<config name>]",
    ),
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Runs at a time. Results do not depend on it.  [default: every CPU]",
    ),
    click.option("--address", metavar="ADDRESS", help="A Ray cluster to use in place of an embedded Ray."),
    click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Replace one value of the config, such as problems.max_n=10. May be repeated.",
    ),
    click.option("--dry-run", is_flag=True, help="Check the config, print it and the work ahead, and stop."),
]


def config_options(command: Command) -> Command:
    """Pass `config`, `out`, `workers`, `address`, `overrides` and `dry_run` to a click command."""
    for parameter in reversed(_PARAMETERS):
        command = parameter(command)
    return command
