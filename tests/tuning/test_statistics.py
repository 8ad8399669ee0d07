import numpy as np
import pytest
from scipy import stats

from vsbbo.benchmark.scores import data_profiles, mean_efficiency
from vsbbo_tuning.report.gains import in_words
from vsbbo_tuning.scores import SCORES, Scales, scales_of_values
from vsbbo_tuning.scoring.blocks import BlockSet
from vsbbo_tuning.scoring.statistics import RISK, RISK_WITH_FOLDS, paired_gain, sign_flip_p, upper_bound
from vsbbo_tuning.selection.verdict import Comparison
from vsbbo_tuning.spec.cases import StudyBlock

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
    references = np.full(len(costs), float(reference))
    against = scales_of_values(references) if name == "value" else scales(references)
    assert (np.diff(SCORES[name].of(costs, against)) <= 0).all()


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


@pytest.mark.parametrize("families", ["aaaaaa", "aaabbb", "abcdee"])
def test_a_few_families_give_no_interval(families):
    assert paired_gain([6] * 6, list(families), widest=100) == (6, -100, 100)
    assert paired_gain([6] * 6, range(6), widest=100) == (6, 6, 6)


def test_the_exact_test_agrees_with_scipys():
    generator = np.random.default_rng(3)
    for _ in range(5):
        gains = np.append(generator.integers(-40, 100, 8), [100, 0])
        theirs = stats.permutation_test([gains], np.sum, permutation_type="samples", alternative="greater")
        assert sign_flip_p(gains) == pytest.approx(theirs.pvalue, abs=0.003)


@pytest.mark.parametrize("ties", [0, 3])
def test_families_that_favour_either_side_by_a_coins_toss_seldom_give_a_claim(ties):
    """The chance is exact. Student's t alone has 25% with two families, and 6% with seven."""
    for count in range(1, 41):
        draws = [np.repeat([1, -1, 0], [wins, count - wins, ties]) for wins in range(count + 1)]
        claims = [paired_gain(draw, range(count + ties)).low > 0 for draw in draws]
        assert stats.binom.pmf(range(count + 1), count, 0.5) @ claims <= RISK
        assert claims[-1] == (count >= 6)


@pytest.mark.parametrize("families", [2, 6, 12, 20, 40])
@pytest.mark.parametrize("candidates", [2, 20, 300])
def test_folds_that_pick_the_same_lucky_candidate_seldom_give_a_claim(families, candidates):
    generator, folds, claims = np.random.default_rng(4), np.arange(families) % 5, []
    for _ in range(600):
        gains = generator.choice([-1.0, 1.0], (candidates, families))
        winners = (gains @ (folds[:, None] != folds)).argmax(axis=0)
        claims.append(
            paired_gain(gains[winners, range(families)], range(families), risk=RISK_WITH_FOLDS).low > 0
        )
    assert np.mean(claims) <= 0.05


def twice_as_fast(groups, *terms):
    costs = np.full(len(groups), 100.0)
    members = [StudyBlock(case, 0) for case in range(len(groups))]
    blocks = BlockSet(members, Scales(costs, 10 * costs, np.full(len(groups), 2)), ["log_ratio"])
    return Comparison(blocks, costs, costs / 2, groups, *terms)


@pytest.mark.parametrize(
    ("groups", "terms", "words"),
    [
        ("ab" * 9, ["test"], "No significant gain, as a verdict takes 6 held-out families, and this has 2."),
        ("abcdef", ["test"], "Significant gain"),
        ("abcdef", ["test", 2], "No significant gain, as a verdict takes 8 "),
        ("abcdef", ["folds"], "No significant gain, as a verdict takes 12 "),
        ("abab", ["seeds"], "No significant gain: 2.00 times fewer evaluations (1.00 to 2.00)"),
        ("aaaaaa", ["seeds"], "No significant gain, as a verdict takes 2 seeds"),
        ("ababab", ["seeds"], "Significant gain"),
    ],
)
def test_the_verdict_says_how_much_evidence_it_takes(groups, terms, words):
    assert in_words(twice_as_fast(list(groups), *terms)).startswith(words)


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        ([], "and as many solved."),
        ([1], "and about as many solved (99.0% against 100.0%)."),
        ([9], "but fewer solved (91.0% against 100.0%, not significant)."),
        ([2] * 10, "but significantly fewer solved (80.0% against 100.0%)."),
    ],
)
def test_the_verdict_owns_up_to_failures(failures, words):
    """Ten families of ten runs, each twice as fast unless it fails."""
    comparison = twice_as_fast(np.arange(100) // 10)
    for family, count in enumerate(failures):
        comparison.tuned[10 * family : 10 * family + count] = inf
    verdict = in_words(comparison)
    assert f"2.00 times fewer evaluations (2.00 to 2.00), {words}" in verdict
