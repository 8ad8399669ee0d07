"""Check what a run is asked to do, before anything is evaluated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsbbo.errors import InputError
from vsbbo.evaluations.known import Known
from vsbbo.evaluations.verification import checked_verify
from vsbbo.minimiser.domain import checked_domain
from vsbbo.native.struct import Vector
from vsbbo.runs.checks import (
    MOST_BATCH,
    MOST_EVALS,
    checked_count,
    checked_limit,
    checked_noisy,
    checked_seconds,
    checked_seed,
    checked_target,
    is_number,
)
from vsbbo.solver import Box, Limits, Options, load_preset, preset_names
from vsbbo.solver.inert import check_rounds, warn_if_noise_is_ignored
from vsbbo.solver.runtime.state import FINE_SPACING
from vsbbo.space.codec import Codec, Place, nowhere
from vsbbo.workers.team import Workers

_LARGEST_GAIN = 0.99  # the paper wants Δmin below 1


@dataclass(frozen=True)
class Settings:
    """`x0` and `bounds` are in the solver's coordinates."""

    x0: Vector
    bounds: Box | None
    limits: Limits
    seed: int
    seed_was_drawn: bool
    options: Options
    preset: str | None  # a shipped one, whose meaning may change between releases
    overridden: tuple[str, ...]  # the parameters that the caller set on top of it
    noisy: bool | None
    batch: int
    codec: Codec | None = None
    known: Known | None = None
    has_start: bool = True  # The caller chose `x0`.
    verify: bool = True

    def domain_config(self) -> dict[str, Any]:
        """Plain data from which `checked_settings` makes the same start, bounds and codec."""
        declared = self.codec.to_config() if self.codec else {}
        if "variables" in declared:
            return declared
        return {
            "x0": self.x0.tolist(),
            "bounds": self.bounds and np.transpose(self.bounds).tolist(),
        } | declared


def checked_settings(
    x0: Any = None,
    *,
    bounds: Any = None,
    max_evals: Any = None,
    max_time: Any = None,
    target: Any = None,
    seed: Any = None,
    preset: Any = "default",
    options: Mapping[str, Any] | None = None,
    tol: Any = None,
    noisy: Any = None,
    batch: Any = None,
    workers: Workers = None,
    variables: Any = None,
    integrality: Any = None,
    known: Any = None,
    verify: Any = True,
    at: Place = nowhere,
) -> Settings:
    start, box, codec, earlier = checked_domain(x0, bounds, variables, integrality, known, at)
    if callable(workers) and batch is None:
        raise InputError("With a function as workers, give batch too: how many points it should get at once.")
    width = checked_count("batch", (workers or 1) if batch is None else batch, MOST_BATCH)
    limits = _limits(len(start), max_evals, max_time, target, width)
    if box is not None and np.array_equal(*box):  # restarts would look long for a second point
        limits = replace(limits, until_converged=True)
    with at("preset"):
        base = load_preset(preset)
    if tol is not None and (options is None or isinstance(options, Mapping)):
        options = {**_tolerance(tol, base.in_band_of(len(start))), **(options or {})}
    with at("options"):
        parameters = load_preset(base, options)
    warn_if_noise_is_ignored(checked_noisy(noisy), parameters)
    check_rounds(width, parameters)
    return Settings(
        x0=start,
        bounds=box,
        limits=limits,
        seed=checked_seed(seed),
        seed_was_drawn=seed is None,
        options=parameters,
        preset=preset if isinstance(preset, str) and preset in preset_names() else None,
        overridden=tuple(options or ()),
        noisy=checked_noisy(noisy),
        batch=width,
        codec=codec,
        known=earlier,
        has_start=x0 is not None or bool(codec and any(each.has_start for each in codec.variables)),
        verify=checked_verify(verify),
    )


def _tolerance(tol: Any, base: Options) -> dict[str, float]:
    """Without the evidence, Δ must start near `tol` too, or the run would go on until Δ fell to it."""
    if not (is_number(tol) and 0 <= tol < math.inf):
        raise InputError(f"The tolerance must be a number of at least 0, not {tol!r}.")
    if base["evidence"]:
        return {"min_gain": tol}
    gain = min(tol, _LARGEST_GAIN)
    return {"min_gain": gain, "gain_factor": max(gain, base["gain_factor"])}


def _limits(n: int, max_evals: Any, max_time: Any, target: Any, batch: int) -> Limits:
    max_evals = checked_limit("max_evals", max_evals)
    seconds = checked_seconds("max_time", max_time) or math.inf
    has_budget = max_evals is not None or seconds < math.inf
    return Limits(
        max_evals=(max_evals or MOST_EVALS) if has_budget else 2 * n**2 + 1000 * (n + batch - 1) + 5000,
        max_time=seconds,
        target=checked_target(target),
        trace_spacing=FINE_SPACING,
        until_converged=not has_budget,
        confirms=True,
    )
