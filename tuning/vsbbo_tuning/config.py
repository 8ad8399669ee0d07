"""The config of `vsbbo tune`."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from vsbbo.benchmark.campaign_config import FeatureEntry, FeatureList, Name
from vsbbo.benchmark.problems.selection import ProblemSelection, listed
from vsbbo.benchmark.protocol import PAPER_BUDGET
from vsbbo.benchmark.rules import BudgetRule
from vsbbo.config import StrictModel
from vsbbo.resources import Resources
from vsbbo.runs.checks import checked_seed, is_generator, none_if_infinite
from vsbbo_tuning.frozen_field import FROZEN_SOLVERS

ALL = "all"
START = "start"
MAX_SEEDS = 1000

HeldOut = Literal["test", "validation", "seeds"]
Names = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
Seeds = Annotated[int, Field(ge=1, le=MAX_SEEDS)]
Seconds = Annotated[
    Annotated[float, Field(gt=0, allow_inf_nan=False)] | None, BeforeValidator(none_if_infinite)
]


def _folded(name: Any) -> Any:
    """CMA-ES, cma_es and cmaes are one sampler."""
    return name.casefold().replace("-", "").replace("_", "") if isinstance(name, str) else name


def _drawn(seed: Any) -> Any:
    return checked_seed(seed) if is_generator(seed) else seed


class TuneConfig(StrictModel):
    preset: str = "default"
    options: dict[str, Any] = Field({})
    parameters: Names = Field([ALL])
    fixed: dict[str, Any] = Field({})
    ranges: dict[str, tuple[float, float]] = Field({})

    problems: ProblemSelection
    features: FeatureList = Field([FeatureEntry.model_validate({})])
    held_out: HeldOut = "test"
    max_evals: BudgetRule = PAPER_BUDGET
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    max_time: Seconds = None

    score: Annotated[
        list[Literal["efficiency", "solved", "data_profile", "log_ratio"]],
        BeforeValidator(listed),
        Field(min_length=1, max_length=2),
    ] = Field(["efficiency"])
    field: Names = Field([*FROZEN_SOLVERS, START])

    trials: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    time_limit: Seconds = None
    seed: Annotated[int, Field(ge=0), BeforeValidator(_drawn)] = 0
    sampler: Annotated[Literal["tpe", "cmaes", "random"], BeforeValidator(_folded)] = "cmaes"
    racing: bool = True
    in_flight: int = Field(8, ge=1, le=10_000)
    finalists: int = Field(5, ge=1, le=100)
    seeds: Seeds | None = None
    final_seeds: Seeds | None = None
    test_seeds: Seeds | None = None

    storage: str | None = None
    study_name: Name | None = None
    resources: Resources = Resources()

    @property
    def named_parameters(self) -> list[str]:
        """Those that it asks by name to search."""
        names = dict.fromkeys([*self.parameters, *self.ranges])
        return [name for name in names if name != ALL and name not in self.fixed]

    def allows_more(self, trials: int, seconds: float) -> bool:
        """Whether the search goes on after so many trials and seconds."""
        return trials < (self.trials or math.inf) and seconds < (self.time_limit or math.inf)
