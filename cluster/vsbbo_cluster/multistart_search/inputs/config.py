"""The config of `vsbbo multistart`."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from vsbbo.box import parse_bounds
from vsbbo.config import Loaded, StrictModel, load_config
from vsbbo.errors import InputError
from vsbbo.objectives.program import Program
from vsbbo.resources import Resources
from vsbbo.runs.checks import none_if_infinite
from vsbbo.solver.presets import locate_preset
from vsbbo_cluster.multistart_search.inputs.objective import PortableObjective, objective_from
from vsbbo_cluster.multistart_search.inputs.settings import MOST_VARIABLES, SearchSettings, checked_settings


class SearchConfig(StrictModel):
    """`checked_settings` checks the values of its own keys, for Python callers too."""

    objective: str | None = None
    args: list[Any] = Field(default_factory=list)
    command: list[str] | str | None = None
    bounds: Any = None
    variables: Annotated[int, Field(ge=1, le=MOST_VARIABLES)] | None = None
    """Lets one pair of bounds hold for so many variables."""
    x0: Any = None
    radius: Any = None
    runs: int = 32
    parallel_runs: int | None = None
    max_evals: Annotated[int | None, BeforeValidator(none_if_infinite)] = None
    target: float | None = None
    seed: int | None = 0
    preset: str = "default"
    options: dict[str, Any] | None = None
    timeout: float | None = None
    on_error: str = "raise"
    noisy: bool | None = None
    find: str | None = None
    batch: int | None = None
    resources: Resources = Resources()


@dataclass(frozen=True)
class ConfiguredSearch:
    objective: PortableObjective
    settings: SearchSettings
    resources: Resources
    out: Path


def read_search(source: str, overrides: Iterable[str], out: Path | None) -> ConfiguredSearch:
    loaded = load_config(source, SearchConfig, overrides)
    values = loaded.config.model_dump(exclude={"objective", "args", "command", "variables", "resources"})
    if loaded.config.variables is not None:
        with loaded.at("bounds"):
            values["bounds"] = np.transpose(parse_bounds(values["bounds"], loaded.config.variables))
    values["preset"] = locate_preset(values["preset"], loaded.folder_of("preset")) or values["preset"]
    settings = checked_settings(**values, at=loaded.at)
    return ConfiguredSearch(
        _objective(loaded, settings), settings, loaded.config.resources, loaded.out_dir(out)
    )


def _objective(loaded: Loaded[SearchConfig], settings: SearchSettings) -> PortableObjective:
    config = loaded.config
    if (config.objective is None) == (config.command is None):
        raise InputError(
            f"{loaded.document.source}: give either 'objective: model.py:loss' for a Python function, or "
            "'command: [./simulate, \"{x}\"]' for a program."
        )
    key = "objective" if config.command is None else "command"
    with loaded.at(key):
        folder = loaded.folder_of(key)
        fun = config.objective if config.command is None else Program(config.command, folder=folder)
        objective = objective_from(fun, tuple(config.args), len(settings.bounds[0]), settings.timeout, folder)
    if config.args:
        objective.config["args"] = config.args
    return objective
