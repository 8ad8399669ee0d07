import math
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

from vsbbo import cutest
from vsbbo.cli import main
from vsbbo.config import dump_yaml, load_config
from vsbbo.errors import InertOptionWarning, InputError
from vsbbo.solver import PARAMETERS, load_preset
from vsbbo.solver.extensions.constants import CONSTANTS
from vsbbo.solver.parameter_kinds import Flag
from vsbbo.solver.parameters import DECLARED
from vsbbo_tuning.config import TuneConfig
from vsbbo_tuning.search.proposals import Proposer
from vsbbo_tuning.spec.resolve import resolve_spec, review_space
from vsbbo_tuning.spec.sampler_choice import choose_sampler
from vsbbo_tuning.storage.identity import identity_of


def random_candidates(space, count=200):
    sampler = Proposer(choose_sampler("random"), space, 0, 1, 1)
    return [sampler.propose(number, []) for number in range(1, count)]


def test_a_study_of_paper_varies_its_21_parameters_and_nothing_else(spec_of):
    space = spec_of().space
    candidates = random_candidates(space)
    varied = [name for name in DECLARED if len({each.options[name] for each in candidates}) > 1]
    assert varied == space.names == list(PARAMETERS) and len(varied) == 21


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_trial_0_is_exactly_the_start_even_outside_the_ranges(spec_of, preset):
    space = spec_of(preset=preset, options={"max_step": 1e5, "memory": 50}, ranges={"memory": [3, 9]}).space
    first = Proposer(choose_sampler("random"), space, 0, 1, 1).propose(0, [])
    assert first.options == load_preset(preset, {"max_step": 1e5, "memory": 50})
    assert (first.point["max_step"], first.point["memory"]) == (1e5, 9)


def test_the_numbers_of_a_part_are_searched_while_it_is_on_and_its_switch_only_if_named(spec_of):
    start, names = load_preset("default"), spec_of(preset="default").space.names
    for name in DECLARED.keys() - PARAMETERS.keys():
        parameter = DECLARED[name]
        if isinstance(parameter, Flag) or name in CONSTANTS:
            assert name not in names
        elif parameter.only_with is not None:
            switch = parameter.only_with[0]
            assert (name in names) == start[switch]
            assert name not in spec_of(preset="default", fixed={switch: False}).space.names
    assert spec_of(parameters=["all", "quasi_newton"]).space.names == [*PARAMETERS, "quasi_newton"]


def reviewed(**keys):
    """The searched names, and the warnings."""
    loaded = load_config({"preset": "paper", "problems": {"max_n": 2}} | keys, TuneConfig)
    with warnings.catch_warnings(record=True, action="always") as caught:
        review_space(loaded, spec := resolve_spec(loaded))
    assert all(each.category is InertOptionWarning for each in caught)
    return spec.space.names, [str(each.message).partition(". ")[0] for each in caught]


@pytest.mark.parametrize(
    ("fixed", "inert"),
    [
        ({"quasi_newton": False}, {"angle_safeguard", "min_cosine"}),
        ({"cumulative_direction": False}, {"cumulative_type", "cumulative_bound", "scale_cumulative"}),
        ({"cumulative_type": 0}, {"cumulative_bound", "scale_cumulative"}),
        ({"subspace_directions": 0}, {"scale_subspace"}),
    ],
)
def test_all_silently_leaves_out_what_cannot_act(fixed, inert):
    assert reviewed(fixed=fixed) == ([name for name in PARAMETERS if name not in {*inert, *fixed}], [])


@pytest.mark.parametrize(
    "keys", [{"parameters": ["memory", "min_cosine"]}, {"ranges": {"min_cosine": [1e-9, 0.1]}}]
)
def test_a_named_parameter_that_cannot_act_is_not_searched(keys):
    names, told = reviewed(fixed={"quasi_newton": False}, **keys)
    assert "memory" in names and "min_cosine" not in names
    assert told == ["min_cosine has no effect while quasi_newton is false, so it is not searched"]


@pytest.mark.parametrize("key", ["options", "fixed"])
def test_a_value_that_cannot_act_gives_a_warning_unless_its_switch_is_searched(key):
    keys = {key: {"model_max_n": 5, "evolution": False}}
    assert reviewed(**keys)[1] == ["model_max_n has no effect unless model_steps is true"]
    assert reviewed(parameters=["all", "model_steps"], **keys)[1] == [
        "model_steps has no effect unless parabolic_steps is true, so it is not searched",
        "model_max_n has no effect unless model_steps is true",
    ]
    assert reviewed(parameters=["model_steps", "parabolic_steps"], **keys)[1] == []


def test_a_dry_run_warns_too(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "{preset: paper, problems: {max_n: 2}, parameters: [memory, first_step]}"
    )
    result = CliRunner().invoke(main, ["tune", str(tmp_path / "c.yaml"), "--dry-run"])
    assert result.stderr.startswith("Warning: first_step has no effect unless start_units is true")
    assert "parameters: [memory]" in result.stdout


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence])
def test_a_generator_as_seed_gives_a_number_that_is_saved(spec_of, kind):
    first, again, other = (spec_of(seed=kind(state)).resolved_config()["seed"] for state in (1, 1, 2))
    assert first == again != other
    assert identity_of(spec_of(seed=first)) == identity_of(spec_of(seed=kind(1)))


@pytest.mark.parametrize("key", ["max_time", "time_limit"])
def test_an_infinite_limit_is_as_if_left_out(spec_of, key):
    assert spec_of(**{key: math.inf}).resolved_config() == spec_of().resolved_config()


def test_the_cumulative_bound_is_drawn_only_with_type_2(spec_of):
    for each in random_candidates(spec_of().space):
        assert ("cumulative_bound" in each.point) == (each.options["cumulative_type"] == 2)
        assert each.options["cumulative_bound"] == each.point.get("cumulative_bound", 3.0)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"fixed": {"max_step": 0.02}},
        {"fixed": {"min_step": 0.9}},
        {"ranges": {"min_step": [0.4, 2], "max_step": [0.1, 0.5]}},
    ],
)
def test_the_step_limits_are_in_order_by_construction(spec_of, keys):
    for each in random_candidates(spec_of(**keys).space):
        assert each.options["min_step"] <= each.options["max_step"]
        assert all(each.options[name] == value for name, value in keys.get("fixed", {}).items())


def test_ranges_are_narrowed_on_their_own_scale(spec_of):
    ranges = {"step_factor": [1, 1e4], "scaling_sweeps": [0, 2]}
    candidates = random_candidates(spec_of(parameters="memory", ranges=ranges).space)
    factors = sorted(each.options["step_factor"] for each in candidates)
    assert factors[0] >= 1 and 50 < factors[len(factors) // 2] < 200 and factors[-1] <= 1e4
    assert all(0 <= each.options["scaling_sweeps"].per_n <= 2 for each in candidates)


@pytest.mark.parametrize(
    ("held_out", "train", "test"),
    [("test", {"train", "validation"}, {"test"}), ("validation", {"train"}, {"validation"})],
)
def test_the_catalogue_keeps_its_split(spec_of, held_out, train, test):
    spec = spec_of(problems={"max_n": 20}, held_out=held_out)
    training, testing = ([spec.cases[case] for case in part] for part in (spec.train, spec.test))
    for cases, splits in ((training + spec.costly, train), (testing, test)):
        wanted = {(each.name, each.n) for each in cutest.instances(max_n=20) if each.split in splits}
        assert {(case.problem.name, case.problem.n) for case in cases} == wanted


def test_a_selection_without_test_families_is_split_anew_by_family(spec_of):
    spec = spec_of(problems={"max_n": 30, "split": "train"})
    train, test = ({spec.cases[case].problem.family for case in part} for part in (spec.train, spec.test))
    assert not train & test and len(test) == pytest.approx(len(train) / 3, abs=1)


def test_a_new_split_for_validation_leaves_the_test_families_unused(spec_of):
    spec = spec_of(problems={"max_n": 5, "split": ["train", "test"]}, held_out="validation")
    assert {case.problem.split for case in spec.cases} == {"train"}


def test_the_saved_config_is_the_same_study(spec_of, tmp_path):
    spec = spec_of(fixed={"memory": 7}, ranges={"max_step": [1, 2]}, features=["plain", {"noise": 1e-3}])
    (tmp_path / "saved.yaml").write_text(dump_yaml(spec.resolved_config()))
    again = resolve_spec(load_config(tmp_path / "saved.yaml", TuneConfig))
    assert (identity_of(again), again.space) == (identity_of(spec), spec.space)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": ["memroy"]}, "parameters.0: There is no parameter 'memroy'. Did you mean 'memory'"),
        ({"fixed": {"mmax": 3}}, "fixed.mmax: 'mmax' is the paper's symbol"),
        ({"options": {"memory": 0}}, "options.memory: memory must be"),
        ({"options": {"min_step": 5}}, "exceeds max_step"),
        ({"ranges": {"memory": [9, 3]}}, "ranges.memory: a range is"),
        ({"ranges": {"memory": [3.5, 9]}}, "ranges.memory: memory must be"),
        ({"ranges": {"gain_reduction": [0.5, 9]}}, "gain_reduction must be a number > 1"),
        ({"ranges": {"scale_subspace": [0, 1]}}, "has no range"),
        ({"ranges": {"memory": [3, 9]}, "fixed": {"memory": 4}}, "fixed.memory: also has a range"),
        ({"parameters": "memory", "fixed": {"memory": 4}}, "no parameter to search"),
        ({"parameters": "model_points"}, "parameters: model_points has no effect unless model_steps is true"),
        (
            {"parameters": "min_cosine", "fixed": {"quasi_newton": False}},
            "while quasi_newton is false, so every trial would be the same. Set quasi_newton under",
        ),
        ({"seed": -1}, "seed: must be greater than or equal to 0"),
        ({"seed": True}, "seed: must be a number"),
        ({"time_limit": -math.inf}, "time_limit: must be"),
        ({"ranges": {"min_step": [10, 20], "max_step": [1, 2]}}, "ranges: min_step would exceed max_step"),
        ({"preset": "papr"}, "preset: .*Did you mean 'paper'"),
        ({"sampler": "annealing"}, "sampler: there is no sampler 'annealing'"),
        ({"score": ["solved", "solved"]}, "score: names one score twice"),
        ({"trials": 0}, "trials: must be greater"),
        ({"field": ["scipy:BFGX"]}, "field.0: unknown solver"),
        ({"problems": ["ARWHEAD:10", "ARWHEAD:100"]}, "held_out: seeds"),
        ({"storage": "study.db"}, "storage: is not a database URL"),
        ({"storage": "sqlite://"}, "would be lost"),
        ({"storage": "postgress://host/db"}, "no known kind of database"),
    ],
)
def test_bad_input_is_refused_with_its_place(spec_of, keys, message):
    with pytest.raises(InputError, match=message):
        spec_of(**keys)


def test_paper_tuned_changes_only_some_of_the_papers_21():
    assert set() < load_preset("paper-tuned").changes().keys() <= PARAMETERS.keys()
