"""The settings that a run and a multistart have in common, with their one check."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.codec import Place
from vsbbo.errors import InputError
from vsbbo.runs.checks import (
    MOST_BATCH,
    checked_count,
    checked_limit,
    checked_noisy,
    checked_seed,
    checked_target,
    is_number,
)
from vsbbo.solver import Options, load_preset
from vsbbo.solver.inert import check_rounds, warn_if_noise_is_ignored

_LARGEST_GAIN = 0.99  # the paper wants Δmin below 1


@dataclass(frozen=True)
class Terms:
    max_evals: int | None
    target: float
    seed: int
    seed_was_drawn: bool
    options: Options
    changes: dict[str, Any]  # the parameters that the caller set on top of the preset
    noisy: bool | None
    batch: int
    verify: bool


def checked_terms(
    n: int,
    at: Place,
    *,
    max_evals: Any = None,
    target: Any = None,
    seed: Any = None,
    preset: Any = "default",
    options: Any = None,
    tol: Any = None,
    noisy: Any = None,
    batch: Any = None,
    verify: Any = True,
) -> Terms:
    """`at(key)` gives the errors in its block their place in a config."""
    base = placed(at, "preset", load_preset, preset)
    if tol is not None and (options is None or isinstance(options, Mapping)):
        options = {**placed(at, "tol", _tolerance, tol, base.in_band_of(n)), **(options or {})}
    parameters = placed(at, "options", load_preset, base, options)
    values = parameters.to_dict() if options else {}
    terms = Terms(
        max_evals=placed(at, "max_evals", checked_limit, "max_evals", max_evals),
        target=placed(at, "target", checked_target, target),
        seed=placed(at, "seed", checked_seed, seed),
        seed_was_drawn=seed is None,
        options=parameters,
        changes={name: values[name] for name in options or ()},
        noisy=placed(at, "noisy", checked_noisy, noisy),
        batch=placed(at, "batch", checked_count, "batch", 1 if batch is None else batch, MOST_BATCH),
        verify=placed(at, "verify", _checked_verify, verify),
    )
    placed(at, "batch", check_rounds, terms.batch, terms.options)
    warn_if_noise_is_ignored(terms.noisy, terms.options)
    return terms


def placed(at: Place, key: str, check: Callable[..., Any], *arguments: Any) -> Any:
    with at(key):
        return check(*arguments)


def _checked_verify(verify: object) -> bool:
    if not (isinstance(verify, int | np.bool_) and verify in (0, 1)):
        raise InputError(f"verify must be true or false, not {verify!r}.")
    return bool(verify)


def _tolerance(tol: Any, base: Options) -> dict[str, float]:
    """Without the evidence, Δ must start near `tol` too, or the run would go on until Δ fell to it."""
    if not (is_number(tol) and 0 <= tol < math.inf):
        raise InputError(f"The tolerance must be a number of at least 0, not {tol!r}.")
    if base["evidence"]:
        return {"min_gain": tol}
    gain = min(tol, _LARGEST_GAIN)
    return {"min_gain": gain, "gain_factor": max(gain, base["gain_factor"])}
