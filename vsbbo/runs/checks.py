"""The arguments that runs have in common. Each check gives the normal form, or an InputError."""

import math
import os
from numbers import Real
from typing import Any, TypeGuard

import numpy as np

from vsbbo.errors import InputError

MOST_EVALS = 2**62  # compiled code counts in 64 bits
MOST_BATCH = 4096
_FLAG_WORDS = {"yes": True, "on": True, "no": False, "off": False}


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: object) -> TypeGuard[float]:
    return is_number(value) and abs(value) < math.inf and value % 1 == 0


def as_flag(value: Any) -> Any:
    """True or False for yes, on, no and off, which a config keeps as text. Anything else stays as it is."""
    return _FLAG_WORDS.get(value.lower(), value) if isinstance(value, str) else value


def is_generator(value: object) -> bool:
    return isinstance(value, np.random.Generator | np.random.RandomState | np.random.SeedSequence)


def none_if_infinite(limit: Any) -> Any:
    """None and infinity both mean that there is no limit."""
    return None if is_number(limit) and limit == math.inf else limit


def checked_count(name: str, count: Any, most: float = math.inf) -> int:
    if not (is_whole(count) and 1 <= count <= most):
        span = "of at least 1" if most == math.inf else f"from 1 to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {count!r}.")
    return int(count)


def checked_limit(name: str, count: Any) -> int | None:
    """A limit such as `max_evals`. None and infinity both mean that there is none."""
    if none_if_infinite(count) is None:
        return None
    return min(checked_count(name, count), MOST_EVALS)


def checked_seconds(name: str, seconds: Any) -> float | None:
    """A time limit. None and infinity both mean that there is none."""
    if seconds is not None and not (is_number(seconds) and seconds > 0):
        raise InputError(f"{name} must be a positive number of seconds, not {seconds!r}.")
    return None if seconds in (None, math.inf) else float(seconds)


def checked_target(target: Any) -> float:
    """Without a target, it is one that no value reaches."""
    if target is not None and not (is_number(target) and target < math.inf):
        raise InputError(f"target must be a number below infinity, not {target!r}.")
    return -math.inf if target is None else float(target)


def checked_noisy(noisy: Any) -> bool | None:
    if not (noisy is None or (isinstance(noisy, int | np.bool_) and noisy in (0, 1))):
        raise InputError(f"noisy must be true, false, or left out for the solver to find out; not {noisy!r}.")
    return None if noisy is None else bool(noisy)


def checked_seed(seed: Any) -> int:
    """A whole number as it is, one drawn from a NumPy generator, or for None, a fresh one."""
    if seed is None:
        return int.from_bytes(os.urandom(4))
    if is_whole(seed) and seed >= 0:
        return int(seed)
    if is_generator(seed):
        return int(np.random.default_rng(seed).integers(2**63))
    raise InputError(f"seed must be a whole number of at least 0 or a NumPy generator, not {seed!r}.")
