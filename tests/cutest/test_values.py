"""The native code against S2MPJ itself, and coordinate updates against full evaluations."""

import numpy as np
import pytest

from vsbbo import cutest
from vsbbo.cutest import s2mpj
from vsbbo.cutest.translation.setup import set_up
from vsbbo.native.objective import OBJECTIVE_PROTOTYPE

# S2MPJ needs seconds for one of these. `cutest_speed.py --everything` compares them too.
SLOW_IN_S2MPJ = 50_000
DEFAULT_SIZES = [each for each in cutest.instances(max_n=100) if each.size_argument is None]
OTHER_SIZES = [
    cutest.find(*key) for key in [("WOODS", 100), ("SPMSRTLS", 28), ("ARGLINA", 10), ("NCB20", 110)]
]


def label(instance):
    return f"{instance.name}:{instance.n}"


def near_start(problem, random):
    return problem.x0 + 0.1 * (abs(problem.x0) + 0.01) * random.standard_normal(problem.n)


@pytest.mark.parametrize(
    "instance", [each for each in DEFAULT_SIZES + OTHER_SIZES if each.cost < SLOW_IN_S2MPJ], ids=label
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_values_are_those_of_s2mpj(instance):
    original = s2mpj.original(instance.name, instance.size_argument)
    problem = cutest.load(instance.name, instance.n, shift=False)
    assert problem.x0.tolist() == original.x0.ravel().tolist()
    random = np.random.default_rng(0)
    for x in (near_start(problem, random), near_start(problem, random)):
        assert problem(x) == pytest.approx(original.fx(x[:, None]), rel=1e-9, nan_ok=True)
    shift = [(-1) ** i * 2 / (3 + i) for i in range(problem.n)]
    assert instance.f0 == pytest.approx(original.fx((problem.x0 + shift)[:, None]), rel=1e-9)


BOUNDED = [each for each in cutest.instances(bounded=True) if each.size_argument is None]


@pytest.mark.parametrize("instance", [each for each in BOUNDED if each.cost < SLOW_IN_S2MPJ], ids=label)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_values_and_bounds_are_those_of_s2mpj(instance):
    original, problem = s2mpj.original(instance.name), cutest.load(instance.name, shift=False)
    box = np.column_stack([original.xlower.ravel(), original.xupper.ravel()]).clip(-1e20, 1e20)
    assert np.array_equal(problem.bounds.clip(-1e20, 1e20), box)
    assert np.array_equal(problem.x0, original.x0.ravel().clip(*box.T))
    x = near_start(problem, np.random.default_rng(0)).clip(*box.T)
    assert problem(x) == pytest.approx(original.fx(x[:, None]), rel=1e-9, nan_ok=True)
    shift = np.array([(-1) ** i * 2 / (3 + i) for i in range(problem.n)])
    start = (original.x0.ravel() + shift).clip(*box.T)
    assert instance.f0 == pytest.approx(original.fx(start[:, None]), rel=1e-9)
    ends = (cutest.load(instance.name).bounds + shift[:, None]).clip(-1e20, 1e20)
    is_free = box[:, 0] < box[:, 1]
    assert (ends[:, 0] >= box[:, 0]).all() and (ends[:, 1] <= box[:, 1])[is_free].all()
    assert np.allclose(ends, box, rtol=1e-12)


@pytest.mark.parametrize("name", ["DJTL", "TOINTPSP", "HELIX"])
def test_every_branch_is_that_of_s2mpj(name):
    original, problem = s2mpj.original(name), cutest.load(name, shift=False)
    for x in np.random.default_rng(1).normal(scale=15, size=(25, problem.n)):
        assert problem(x) == pytest.approx(original.fx(x[:, None]), rel=1e-9)


def test_a_large_instance_has_its_closed_form():
    x = np.random.default_rng(2).standard_normal(5000)
    expected = (x[0] - 1) ** 2 + np.sum(np.arange(2, 5001) * (2 * x[1:] - x[:-1]) ** 2)
    assert cutest.load("TRIDIA", 5000, shift=False)(x) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    "instance",
    [each for each in DEFAULT_SIZES if each.family != "DIAMON"]
    + [*OTHER_SIZES, cutest.find("TRIDIA", 5000), cutest.find("VARDIM", 200), cutest.find("NONCVXUN", 1000)],
    ids=label,
)
def test_coordinate_updates_have_the_bits_of_a_full_evaluation(instance):
    problem, random = cutest.load(instance.name, instance.n), np.random.default_rng(3)
    objective = problem.native_objective()
    function, x = OBJECTIVE_PROTOTYPE(objective.address), problem.x0
    function(x.ctypes.data, problem.n, None, -1, objective.context)
    previous = 0
    for step in range(60):
        # As in a solver, the last trial is undone along with the next. Some leave inf or NaN behind.
        x[previous] = near_start(problem, random)[previous]
        changed = np.array([previous, random.integers(problem.n)])
        previous = changed[1]
        x[previous] = {10: np.inf, 20: np.nan, 30: 1e200, 40: x[previous]}.get(
            step, x[previous] + random.normal()
        )
        updated = function(x.ctypes.data, problem.n, changed.ctypes.data, 2, objective.context)
        assert updated.hex() == problem(x).hex()


def test_an_update_reads_only_the_coordinates_that_it_is_told_of():
    problem = cutest.load("TRIDIA", 50)
    objective = problem.native_objective()
    function, x, changed = OBJECTIVE_PROTOTYPE(objective.address), problem.x0, np.array([7])
    function(x.ctypes.data, 50, None, -1, objective.context)
    x[7] = 3.0
    expected = problem(x)
    x[30] = np.nan
    assert function(x.ctypes.data, 50, changed.ctypes.data, 1, objective.context) == expected


def test_a_diamond_problem_is_the_sum_of_the_element_functions_of_s2mpj():
    """S2MPJ's own set-up takes minutes here, so its functions are applied to ours."""
    data, problem = set_up("DMN37143LS", None), cutest.load("DMN37143LS", shift=False)
    x = near_start(problem, np.random.default_rng(4))

    def element(number):
        variables = x[list(data.elvar[number].values()), None]
        return getattr(data, data.elftype[number])(data, 1, variables, number)

    residuals = [
        sum(data.grelw[group][k] * element(number) for k, number in elements.items()) - data.gconst[group, 0]
        for group, elements in enumerate(data.grelt)
    ]
    assert problem(x) == pytest.approx(np.sum(np.square(residuals)), rel=1e-9)
