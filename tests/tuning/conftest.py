import pytest

from vsbbo.config import load_config
from vsbbo_tuning import tune
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.spec.resolve import resolve_spec

SMALL = {
    "preset": "paper",
    "problems": {"max_n": 2, "split": ["train", "validation"]},
    "held_out": "validation",
    "field": "paper",
    "max_evals": 2000,
    "trials": 16,
    "seeds": 1,
    "final_seeds": 1,
    "test_seeds": 2,
    "finalists": 2,
    "parameters": ["extrapolation_factor", "max_step", "cumulative_type", "cumulative_bound"],
}


@pytest.fixture
def small():
    return dict(SMALL)


@pytest.fixture
def spec_of():
    def spec_of(**keys):
        solver = {} if "solver" in keys else {"preset": "paper"}
        return resolve_spec(load_config(solver | {"problems": {"max_n": 2}} | keys, TuneConfig))

    return spec_of


@pytest.fixture
def study(pool, tmp_path):
    def study(folder="out", workers=None, **keys):
        return tune(SMALL | keys, tmp_path / folder, workers=workers)

    return study
