"""Parameter tuning with Optuna, on Ray."""

from typing import TYPE_CHECKING

from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo_tuning.study import TuningResult, tune

__all__ = ["TuningResult", "tune"]

__getattr__, __dir__ = lazy_names(__name__, TuningResult="study", tune="study")
