"""Parameter tuning with Optuna, on Ray."""

from typing import TYPE_CHECKING, Any

from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo_tuning.study import TuningResult, tune

__all__ = ["TuningResult", "tune"]

_load, __dir__ = lazy_names(__name__, TuningResult="study", tune="study")


def __getattr__(name: str) -> Any:
    if name in ("AdditiveSampler", "CmaSampler", "TpeSampler"):
        raise ImportError(
            f"{name} works only within `tune`, whose config names it: `sampler: additive`, `cmaes` or `tpe`. "
            "In a plain Optuna study, use one of optuna.samplers."
        )
    return _load(name)
