"""Parameter tuning with Optuna, on Ray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vsbbo_tuning.study import TuningResult, tune

__all__ = ["TuningResult", "tune"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: `--help` and the workers need no Optuna.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.study"), name)
