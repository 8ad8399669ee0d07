"""Our samplers, for a plain Optuna study. Its first finished trial is the start, and shows the space."""

from typing import Any

from vsbbo.errors import InputError
from vsbbo_tuning.search import samplers


class AdditiveSampler(samplers.AdditiveSampler):
    """Draws near the best point of a model that has a curve for each parameter. It suits very noisy scores.

    Args:
        seed: A whole number of at least 0.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__(seed)

    def best_guess(self, caution: float = samplers.FINAL_CAUTIONS[0]) -> dict[str, Any]:
        """The parameters at the model's best point. Under noise, trust them over those of the best trial.

        Args:
            caution: By how many standard deviations a value must beat the start's.

        Raises:
            InputError: It has not yet met a trial with a score.
        """
        if not self.seen:
            raise InputError("The sampler has met no trial with a score. Run one with it first.")
        return self.space.start_point() | self.changes(self.seen, caution)


class CmaSampler(samplers.CmaSampler):
    """CMA-ES from the start, on choices too. Its trials must run one at a time.

    Args:
        seed: A whole number of at least 0.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__(seed)


class TpeSampler(samplers.TpeSampler):
    """The best trial, with about a quarter of its parameters redrawn from Optuna's multivariate TPE.

    Args:
        seed: A whole number of at least 0.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__(seed)
