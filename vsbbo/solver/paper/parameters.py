"""The parameters of the paper's algorithm."""

from math import inf
from sys import float_info

from vsbbo.solver.parameter_kinds import Choice, Count, Flag, Real, Rule, Span, by_name

_NO_CUMULATIVE = ("cumulative_direction", False)
_NO_NEWTON = ("quasi_newton", False)

# fmt: off
# The paper's 21. Defaults are those of §5.2, which has none for a, γw and γangle: for these, the values
# that the authors chose later.
PARAMETERS = by_name(
    Count("memory", ("mmax",), "best points and quasi-Newton pairs kept",
          5, least=2, most=1000, search=Span(3, 30, log=True)),
    Count("scaling_sweeps", ("T0",), "sweeps before the scales are estimated",
          Rule(per_n=50), least=1, search=Span(0.05, 100, log=True), search_per_n=True),
    Count("coordinate_directions", ("C",), "coordinate directions in a sweep",
          Rule(per_n=1), search=Span(0.25, 3, log=True), search_per_n=True),
    Count("subspace_directions", ("S",), "random subspace directions in a sweep",
          Rule(per_n=0.1, plus=1, max=5), most=10**6, search=Span(0, 1), search_per_n=True),
    Count("random_directions", ("R",), "random directions in a sweep",
          Rule(per_n=0.1, plus=1, max=20), most=10**6, search=Span(0, 1), search_per_n=True),
    Count("max_extrapolations", ("E",), "extrapolations in a line search",
          inf, least=1, most=inf, search=Span(1, 100, log=True)),
    Flag("scale_subspace", ("scSub",), "give subspace directions the length δ", False,
         not_with=(("subspace_directions", 0),)),
    Flag("scale_cumulative", ("scCum",), "give the cumulative direction the length δ", False,
         not_with=(_NO_CUMULATIVE, ("cumulative_type", 0))),
    Choice("cumulative_type", ("cum",), "last direction: 0 random, 1 the sweep's step, 2 a model's",
           1, choices=(0, 1, 2), not_with=(_NO_CUMULATIVE,)),
    Real("cumulative_bound", ("a",), "longest model step along a line, in units of its trial step",
         3.0, above=0, search=Span(0.3, 30, log=True), only_with=("cumulative_type", 2)),
    Real("gain_reduction", ("Q",), "divides Δ after a sweep without a large gain",
         2.0, above=1, search=Span(1.1, 100, log=True)),
    Real("min_gain", ("Δmin", "Deltamin"), "the run ends once Δ is this small",
         0.0, least=0, search=Span(1e-40, 1e-12, log=True)),
    Real("initial_gain", ("Δmax", "Deltamax"), "Δ until the scales are estimated",
         1e-6, least=0, search=Span(1e-14, 1, log=True)),
    Real("step_factor", ("γδ", "gammadelta"), "δ = √(γδ Δ / λ)",
         1e6, above=0, search=Span(1e-2, 1e10, log=True)),
    Real("gain_factor", ("γmax", "gammamax"), "Δ after scaling, relative to the spread of the best values",
         1e-6, above=0, search=Span(1e-10, 1, log=True)),
    Real("extrapolation_factor", ("γE", "gammaE"), "a step grows or shrinks by this factor",
         4.0, above=1, search=Span(1.5, 12, log=True)),
    Real("lipschitz_factor", ("γλ", "gammalambda"), "scales the guess for λ if no curvature was seen",
         1e-6, above=0, search=Span(1e-10, 1, log=True)),
    Real("angle_safeguard", ("γw", "gammaw"), "least squared sine used when a direction is turned",
         float_info.epsilon, above=0, below=1, search=Span(1e-16, 0.5, log=True), not_with=(_NO_NEWTON,)),
    Real("min_cosine", ("γangle", "gammaangle"), "least cosine between the quasi-Newton direction and −ĝ",
         1e-20, above=0, below=1, search=Span(1e-20, 0.5, log=True), not_with=(_NO_NEWTON,)),
    Real("min_step", ("δmin", "deltamin"), "least δ",
         0.01, least=0, search=Span(1e-8, 1, log=True)),
    Real("max_step", ("δmax", "deltamax"), "greatest δ",
         1.0, above=0, search=Span(1e-2, 100, log=True)),
)

# These take parts of the paper's algorithm away, for experiments. They are not tuned.
SWITCHES = by_name(
    Flag("quasi_newton", (), "poll the quasi-Newton direction", True),
    Flag("cumulative_direction", (), "poll the last direction of a sweep", True),
    Flag("adaptive_steps", (), "remember each direction's step; without it αE starts at 1, as in the proofs",
         True),
)
# fmt: on
