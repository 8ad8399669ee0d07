"""Folds and bands: the tunings of one study."""

import numpy as np
import pytest

from vsbbo.errors import InputError
from vsbbo.solver import load_preset
from vsbbo_tuning import tune
from vsbbo_tuning.selection.finalists import Finalist, winner_of
from vsbbo_tuning.spec.parts import parts_of

# Problem k is solved at once only with the key k, which serves no other.
LOCKS = """
from vsbbo.benchmark import Problem

def solve(fun, x0, key):
    for k in range(5 if key == x0[0] else 100):
        fun((1 + k) * x0)
    fun(0 * x0)

locks = [Problem(f"lock {k}", lambda x: x @ x, [k], 0.0) for k in range(1, 5)]
"""


def families(spec, cases):
    return {spec.cases[case].problem.family for case in cases}


def test_each_family_is_judged_once_by_a_tuning_that_lacks_it(spec_of):
    spec = spec_of(problems={"max_n": 30}, held_out="folds", bands=[5])
    parts = parts_of(spec)
    assert [(part.fold, part.band.min_n) for part in parts] == [
        (f, n) for f in (None, *range(1, 6)) for n in (1, 5)
    ]
    assert sorted(case for part in parts for case in part.test) == sorted(spec.test)
    assert sorted(parts[0].train + parts[1].train) == sorted(spec.train)
    for fold in range(1, 6):
        own = [part for part in parts if part.fold == fold]
        tuned_on, judged = (
            families(spec, [c for p in own for c in getattr(p, side)]) for side in ("train", "test")
        )
        assert judged and not tuned_on & judged


def test_folds_spare_the_test_families_for_the_default_solver_only(spec_of):
    splits = [
        {case.problem.split for case in spec_of(preset=name, held_out="folds").cases}
        for name in ("default", "paper")
    ]
    assert splits == [{"train", "validation"}, {"train", "validation", "test"}]


def test_a_gain_that_serves_only_the_training_families_is_not_claimed(pool, tmp_path):
    (path := tmp_path / "locks.py").write_text(LOCKS)
    config = {
        "solver": f"{path}:solve",
        "problems": f"{path}:locks",
        "space": {"key": {"choices": [0, 1, 2, 3, 4]}},
    }
    config |= {"held_out": "folds", "trials": 16, "seeds": 5, "verify": False}
    summary = tune(config, tmp_path / "out").summary
    assert len(summary["folds"]) == 4 and summary["trials"] == 5 * 16
    assert all(fold["training_gain"] > 50 and fold["gain"] == 0 for fold in summary["folds"])
    assert summary["changes"] and not summary["significant"]
    assert "Folds" in (tmp_path / "out/report.html").read_text()
    assert tune(config | {"trials": 17}, tmp_path / "out").summary["resumed_trials"] == 5 * 16
    with pytest.raises(InputError, match="differs in folds"):
        tune(config | {"folds": 2}, tmp_path / "out")


def test_each_band_gets_values_of_its_own(study):
    poor = {"extrapolation_factor": {"from_n": {1: 1.02, 3: 1.01}}}
    keys = {"problems": {"max_n": 4, "split": ["train", "validation"]}, "parameters": "extrapolation_factor"}
    result = study(options=poor, bands=[3], **keys)
    low, high = (band["changes"]["extrapolation_factor"] for band in result.summary["bands"])
    assert min(low, high) > 1.5 and result.summary["significant"]
    assert [result.best.at(n)["extrapolation_factor"] for n in (1, 2, 3, 50)] == [low, low, high, high]
    assert load_preset(result.folder / "best.yaml") == result.best
    assert "Search, n ≥ 3" in (result.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"folds": 3}, "acts only with"),
        ({"held_out": "folds", "folds": 99}, "must not exceed"),
        ({"held_out": "folds", "problems": ["ROSENBR"]}, "two families"),
        ({"preset": "default", "bands": [2], "parameters": "restarts"}, "one value for all n"),
    ],
)
def test_bad_parts_are_refused(spec_of, keys, message):
    with pytest.raises(InputError, match=message):
        spec_of(**keys)


def test_a_winner_may_not_buy_speed_with_failures():
    start, quick, sure = (
        Finalist({}, {}, None, (score,), np.where(np.arange(100) < failures, np.inf, 1))
        for score, failures in ((0, 5), (30, 9), (10, 6))
    )
    assert winner_of([start, quick, sure]) is sure
