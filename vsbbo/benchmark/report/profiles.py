"""The performance and data profiles of a view, as charts."""

from collections.abc import Sequence

import numpy as np

from vsbbo.benchmark.report.views import View, solver_label
from vsbbo.benchmark.scores import Profile, data_profiles, performance_profiles
from vsbbo.page import Axis, Chart, Series

MOST_CORNERS = 200
_SHARE = Axis("share of problems solved", limits=(0, 1.02))
_MARGIN = 1.3  # the factor by which the axis goes on beyond the last step
_LUCKY_SHARE = 0.1


def profile_charts(view: View, solvers: Sequence[int], corners: int = MOST_CORNERS) -> dict[str, Chart]:
    """Charts by a name fit for a file. Only `solvers` are drawn, but the best cost is the whole field's."""
    labels = {at: solver_label(view.results.field.solvers[at]) for at in solvers}
    kinds = {
        "performance-nf": (
            "Performance profile, evaluations",
            "evaluations / best solver's",
            performance_profiles(view.evals),
        ),
        "performance-msec": (
            "Performance profile, time",
            "time / best solver's",
            performance_profiles(view.seconds),
        ),
        "data": ("Data profile", "evaluations / (n + 1)", data_profiles(view.evals, view.dimensions)),
    }
    charts = {}
    for name, (title, measure, in_view) in kinds.items():
        profiles = dict(zip(view.solvers.tolist(), in_view, strict=True))
        limits = _limits([profiles[at] for at in solvers if at in profiles])
        series = [
            Series(labels[at], *_line(profiles[at], limits, corners), "steps", colour=colour)
            for colour, at in enumerate(solvers)
            if at in profiles
        ]
        charts[name] = Chart(title, Axis(measure, log=True, limits=limits), _SHARE, series)
    return charts


def _limits(profiles: Sequence[Profile]) -> tuple[float, float]:
    steps = np.concatenate([[], *(profile.steps for profile in profiles)])
    # A few lucky runs should not stretch the axis to the left of 1.
    least = min(np.quantile(steps, _LUCKY_SHARE), 1.0) if steps.size else 1.0
    return float(least), float(steps.max(initial=2.0)) * _MARGIN


def _line(profile: Profile, limits: tuple[float, float], corners: int) -> tuple[list[float], list[float]]:
    """Every step if there are few. Otherwise evenly spaced ones, so it is low by 1/corners at most."""
    steps = profile.steps
    if len(steps) > corners:
        steps = steps[np.linspace(0, len(steps) - 1, corners + 1).round().astype(int)]
    x = np.unique(np.clip([*limits, *steps], *limits))
    return [float(f"{value:.5g}") for value in x], profile(x).round(4).tolist()
