"""report.html of a search, from the files in its folder alone."""

import csv
import json
import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.config import read_yaml
from vsbbo.errors import InputError
from vsbbo.folder import CONFIG, SUMMARY
from vsbbo.page import Axis, Chart, Column, Facts, Note, Section, Series, Table, render_page

MINIMA = "minima.csv"
RUNS = "runs.csv"
CONVERGENCE = "convergence.csv"
FAILURES = "failures.csv"

_SHOWN_VARIABLES = 8
_SHOWN_ERRORS = 20
_ORIGINS = {
    "sobol": "from Sobol points",
    "perturbed": "perturbed restarts",
    "check": "checks for a flat valley",
}

Rows = list[dict[str, str]]


def render_report(folder: Path) -> str:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        minima, runs, steps, failures = (
            _read_rows(folder / name) for name in (MINIMA, RUNS, CONVERGENCE, FAILURES)
        )
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: is missing. Run the search again; it resumes.") from None
    config = read_yaml(folder / CONFIG)
    sections = [Section("Result", _overview(summary, runs))]
    if minima:
        points = np.array([[float(row[f"x{i}"]) for i in range(len(summary["x"]))] for row in minima])
        blocks = [_minima_table(minima, points), _map(minima, points, config), _values_chart(minima)]
        sections.append(Section("Minima", blocks))
    if runs:
        charts = [_convergence(runs, steps, summary["fun"])] if steps else []
        sections.append(Section("Runs", [*charts, _runs_table(runs)]))
    if failures:
        sections.append(Section("Failures", [_failures_table(failures)]))
    subject = config.get("objective") or " ".join(config.get("command", []))
    return render_page(f"Multistart: {folder.resolve().name}", sections, subtitle=subject)


def _read_rows(path: Path) -> Rows:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _overview(summary: dict[str, Any], runs: Rows) -> list[Any]:
    facts = {
        "best value": "none" if summary["fun"] is None else f"{summary['fun']:.10g}",
        "distinct minima": summary["minima"],
        "share still unseen": f"{summary['unseen']:.0%}",
        "evaluations": f"{summary['nfev']:,}",
        "runs": len(runs),
    }
    blocks = [Facts(facts), summary["message"] if summary["success"] else Note(summary["message"])]
    if summary["fun"] is not None:
        blocks.append(f"Best point: {', '.join(f'{value:.8g}' for value in summary['x'])}")
    if summary["failures"]:
        blocks.append(Note(f"{summary['failures']:,} evaluations failed; their errors are listed below."))
    return blocks


def _minima_table(minima: Rows, points: np.ndarray) -> Table:
    shown = min(points.shape[1], _SHOWN_VARIABLES)
    columns = [
        Column("rank"),
        Column("f", ".10g"),
        Column("hits", help="Runs from Sobol points that ended here; 1 if only restarts did"),
        Column("kind", help="A flat one stands for a valley, a plateau or a continuum of symmetric copies"),
        *(Column(f"x{index}") for index in range(shown)),
    ]
    rows = [
        [
            int(row["rank"]),
            float(row["f"]),
            int(row["hits"]),
            "flat" if row["flat"] == "1" else "point",
            *point[:shown].tolist(),
        ]
        for row, point in zip(minima, points, strict=True)
    ]
    caption = f"{MINIMA} has all {points.shape[1]} variables." if shown < points.shape[1] else ""
    return Table("Distinct minima", columns, rows, caption)


def _map(minima: Rows, points: np.ndarray, config: dict[str, Any]) -> Chart:
    values = np.array([float(row["f"]) for row in minima])
    hits = np.array([int(row["hits"]) for row in minima])
    axes, plane, view = _plane(points, values, np.array(config["bounds"], dtype=float))
    # The best are drawn last, on top. Values that differ by rounding alone get no colours.
    order = slice(None, None, -1)
    series = Series(
        "minima",
        plane[order, 0],
        plane[order, 1],
        style="points",
        labels=[f"rank {row['rank']}, f = {float(row['f']):.8g}, {row['hits']} hits" for row in minima][
            order
        ],
        sizes=(7 + 11 * np.sqrt(hits / max(hits.max(), 8)))[order],
        shades=values[order] if np.ptp(values) > 1e-8 * max(1.0, abs(values[0])) else None,
    )
    return Chart("Map of the minima", *axes, [series], f"{view}Larger points have more hits.", legend=False)


def _plane(points: np.ndarray, values: np.ndarray, bounds: np.ndarray) -> tuple[list[Axis], np.ndarray, str]:
    """Two coordinates for each minimum: its own, or its principal components."""
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1]).tolist() or [0]
    if len(free) <= 2:
        axes = [Axis(f"x{index}", limits=_with_margin(*bounds[index])) for index in free]
        return [*axes, Axis("f")][:2], np.column_stack([points[:, free], values]), ""
    widths = bounds[free, 1] - bounds[free, 0]
    centred = (points - points.mean(axis=0))[:, free] / np.where(np.isfinite(widths), widths, 1.0)
    directions = np.linalg.svd(centred, full_matrices=False)[2][:2]
    plane = np.column_stack([centred @ directions.T, np.zeros(len(points))])
    view = f"The {len(free)} variables are projected on the plane in which the minima spread most. "
    return [Axis("first principal component"), Axis("second principal component")], plane, view


def _with_margin(lower: float, upper: float) -> tuple[float, float] | None:
    margin = 0.04 * (upper - lower)
    return (float(lower - margin), float(upper + margin)) if 0 < margin < math.inf else None


def _values_chart(minima: Rows) -> Chart:
    series = Series("minima", [int(r["rank"]) for r in minima], [float(r["f"]) for r in minima], "points")
    return Chart("Values of the minima", Axis("rank"), Axis("f"), [series], legend=False)


def _convergence(runs: Rows, steps: Rows, best: float) -> Chart:
    curves = defaultdict(list)
    for step in steps:
        curves[step["run"]].append((int(step["evals"]), float(step["f"]) - best))
    floor = 1e-10 * max(abs(best), 1e-6)
    series = []
    for origin, name in _ORIGINS.items():
        chosen = [run["run"] for run in runs if run["origin"] == origin]
        points = np.array([point for run in chosen for point in (*curves[run], (math.nan, math.nan))])
        labels = [f"run {run}" for run in chosen for _ in range(len(curves[run]) + 1)]
        if chosen:
            series.append(Series(name, points[:, 0], np.maximum(points[:, 1], floor), labels=labels))
    caption = f"One line for each run. Gaps below {floor:.0e} are drawn at that level."
    axes = Axis("evaluations of the run", log=True), Axis("f − best value", log=True)
    return Chart("Convergence of every run", *axes, series, caption)


def _runs_table(runs: Rows) -> Table:
    status = Column(
        "status", help="joined: stopped in a basin already known; unfinished: not worth more, or cut short"
    )
    columns = [
        Column("run"),
        Column("origin"),
        status,
        Column("minimum"),
        Column("evaluations"),
        Column("f", ".10g"),
    ]
    rows = [
        [
            int(r["run"]),
            r["origin"],
            r["status"],
            int(r["minimum"] or 0) or None,
            int(r["evals"]),
            float(r["f"]),
        ]
        for r in runs
    ]
    return Table("Every run", columns, rows, f"{RUNS} also has each run's start and best point.")


def _failures_table(failures: Rows) -> Table:
    counts = Counter(row["error"] for row in failures).most_common(_SHOWN_ERRORS)
    rows = [[count, error] for error, count in counts]
    return Table(
        "Commonest errors", [Column("points"), Column("error")], rows, f"{FAILURES} has every failed point."
    )
