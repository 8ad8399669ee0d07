"""Check what a run is asked to do, before anything is evaluated."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsbbo.box import parse_bounds, parse_start
from vsbbo.errors import InputError
from vsbbo.native.struct import Vector
from vsbbo.solver import Box, Limits, Options, load_preset, preset_names
from vsbbo.solver.gate_state import MOST_EVALS
from vsbbo.solver.parameter_kinds import is_number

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
        seed=_seed(seed),
        seed_was_drawn=seed is None,
        options=load_preset(preset, options),
        preset=preset if isinstance(preset, str) and preset in preset_names() else None,
        overridden=tuple(options or ()),
    )


def checked_count(name: str, count: Any) -> int | None:
    """None if there is no limit."""
    if count is None or (is_number(count) and count == math.inf):
        return None
    if not (is_number(count) and count >= 1 and count == int(count)):
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}.")
    return min(int(count), MOST_EVALS)


def _limits(n: int, max_evals: Any, max_time: Any, target: Any) -> Limits:
    max_evals = checked_count("max_evals", max_evals)
    if max_time is not None and not (is_number(max_time) and max_time > 0):
        raise InputError(f"max_time must be a positive number of seconds, not {max_time!r}.")
    if target is not None and not (is_number(target) and target < math.inf):
        raise InputError(f"target must be a number below infinity, not {target!r}.")
    seconds = math.inf if max_time is None else float(max_time)
    has_budget = max_evals is not None or seconds < math.inf
    return Limits(
        max_evals=(max_evals or MOST_EVALS) if has_budget else 2 * n**2 + 1000 * n + 5000,
        max_time=seconds,
        target=-math.inf if target is None else float(target),
        trace_spacing=HISTORY_SPACING,
        until_converged=not has_budget,
    )


def _seed(seed: Any) -> int:
    if seed is None:
        return int.from_bytes(os.urandom(4))
    if is_number(seed) and 0 <= seed < math.inf and seed == int(seed):
        return int(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    raise InputError(f"seed must be a whole number of at least 0 or a NumPy generator, not {seed!r}.")
