import numpy as np
import pytest
from scipy import stats

from vsbbo.benchmark.scores import data_profiles, mean_efficiency
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.scores import SCORES, Scales
from vsbbo_tuning.scoring.statistics import paired_gain, upper_bound
from vsbbo_tuning.selection.verdict import Comparison, in_words

inf = np.inf


def scales(reference, budget=3000, n=2):
    return Scales(np.array(reference, float), np.full(len(reference), budget), np.full(len(reference), n))


def test_scores_worked_out_on_paper():
    costs, against = np.array([50, 400, inf, 300, inf]), scales([100, 100, 100, inf, inf])
    assert SCORES["efficiency"].of(costs, against).tolist() == [100, 25, 0, 100, 0]
    assert SCORES["solved"].of(costs, against).tolist() == [100, 100, 0, 100, 0]
    assert SCORES["log_ratio"].of(costs, against) == pytest.approx(100 * np.log([2, 1 / 4, 1 / 60, 20, 1]))


def test_efficiency_and_profile_area_agree_with_a_campaigns():
    costs, field = np.random.default_rng(0).integers(1, 3000, (2, 50)).astype(float)
    costs[::7] = inf
    table = np.stack([costs, field], axis=1)[:, :, np.newaxis]
    assert SCORES["efficiency"].of(costs, scales(field)).mean() == pytest.approx(mean_efficiency(table)[0, 0])
    area = data_profiles(table, np.full(50, 2))[0](np.geomspace(1, 1000, 100_000)).mean()
    assert SCORES["data_profile"].of(costs, scales(field)).mean() == pytest.approx(100 * area, abs=0.01)


@pytest.mark.parametrize("name", SCORES)
@pytest.mark.parametrize("reference", [1, 100, inf])
def test_no_score_rises_with_the_cost(name, reference):
    costs = np.append(np.arange(1.0, 3001), inf)
    assert (np.diff(SCORES[name].of(costs, scales([reference] * len(costs)))) <= 0).all()


def test_with_families_of_one_the_statistics_are_students():
    differences = np.random.default_rng(1).normal(1, 5, 30)
    interval = stats.ttest_1samp(differences, 0).confidence_interval(0.95)
    assert paired_gain(differences, range(30))[1:] == pytest.approx(tuple(interval))
    one_sided = stats.ttest_1samp(differences, 0, alternative="less").confidence_interval(0.9)
    assert upper_bound(differences, 10**12, risk=0.1) == pytest.approx(one_sided.high)
    assert upper_bound(differences, 30, risk=0.1) == pytest.approx(differences.mean())


def test_luck_shared_by_a_family_is_seldom_called_a_gain():
    generator = np.random.default_rng(2)
    families = np.repeat(np.arange(16), [40, 20, 10, 10, *[3] * 12])
    draws = [
        generator.normal(0, 10, 16)[families] + generator.normal(0, 3, len(families)) for _ in range(600)
    ]
    assert np.mean([paired_gain(draw, families).low > 0 for draw in draws]) < 0.04
    assert np.mean([paired_gain(draw, range(len(draw))).low > 0 for draw in draws]) > 0.2
    assert np.mean([paired_gain(draw + 25, families).low > 0 for draw in draws]) > 0.9


def test_one_family_gives_no_interval():
    assert paired_gain([5, 6, 7], "aaa", widest=100) == (6, -100, 100)


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        ([0, 0, 0, 0], "and as many solved."),
        ([1, 0, 0, 0], "and about as many solved (99.0% against 100.0%)."),
        ([20, 0, 0, 0], "but fewer solved (80.0% against 100.0%, not significant)."),
        ([5, 5, 5, 5], "but significantly fewer solved (80.0% against 100.0%)."),
    ],
)
def test_the_verdict_owns_up_to_failures(failures, words):
    """Four families of 25 runs, each twice as fast unless it fails."""
    costs = np.full(100, 100.0)
    blocks = BlockSet([None] * 100, Scales(costs, 10 * costs, np.full(100, 2)), ["log_ratio"])
    tuned = np.where(np.arange(25) < np.c_[failures], np.inf, 50).ravel()
    verdict = in_words(Comparison(blocks, costs, tuned, np.arange(100) // 25), False)
    assert f"2.00 times fewer evaluations (2.00 to 2.00), {words}" in verdict
