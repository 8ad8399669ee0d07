"""Check what a run is asked to do, before anything is evaluated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsbbo.box import parse_bounds, parse_start
from vsbbo.native.struct import Vector
from vsbbo.runs.checks import MOST_EVALS, checked_limit, checked_seconds, checked_seed, checked_target
from vsbbo.solver import Box, Limits, Options, load_preset, preset_names

# Every improvement among the first 10,000 evaluations is in the history.
HISTORY_SPACING = 1e-4


@dataclass(frozen=True)
class Settings:
    x0: Vector
    bounds: Box | None
    limits: Limits
    seed: int
    seed_was_drawn: bool
    options: Options
    preset: str | None  # a shipped one, whose meaning may change between releases
    overridden: tuple[str, ...]  # the parameters that the caller set on top of it


def checked_settings(
    x0: Any,
    *,
    bounds: Any = None,
    max_evals: Any = None,
    max_time: Any = None,
    target: Any = None,
    seed: Any = None,
    preset: Any = "default",
    options: Mapping[str, Any] | None = None,
) -> Settings:
    start = parse_start(x0)
    box = None if bounds is None else parse_bounds(bounds, len(start))
    limits = _limits(len(start), max_evals, max_time, target)
    if box is not None and np.array_equal(*box):  # restarts would look long for a second point
        limits = replace(limits, until_converged=True)
    return Settings(
        x0=start,
        bounds=box,
        limits=limits,
        seed=checked_seed(seed),
        seed_was_drawn=seed is None,
        options=load_preset(preset, options),
        preset=preset if isinstance(preset, str) and preset in preset_names() else None,
        overridden=tuple(options or ()),
    )


def _limits(n: int, max_evals: Any, max_time: Any, target: Any) -> Limits:
    max_evals = checked_limit("max_evals", max_evals)
    seconds = checked_seconds("max_time", max_time) or math.inf
    has_budget = max_evals is not None or seconds < math.inf
    return Limits(
        max_evals=(max_evals or MOST_EVALS) if has_budget else 2 * n**2 + 1000 * n + 5000,
        max_time=seconds,
        target=checked_target(target),
        trace_spacing=HISTORY_SPACING,
        until_converged=not has_budget,
    )
