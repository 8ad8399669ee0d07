"""After each round, decide which runs have found a new minimum, and which a known one."""

import math

import numpy as np

from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.flatness import Checks
from vsbbo_cluster.multistart_search.jobs import Job, Origin, Status
from vsbbo_cluster.multistart_search.ledger import Ledger
from vsbbo_cluster.multistart_search.minima import SAME_POINT, WAY, Atlas, Basin, runs_downhill, way_between

# A run is tested for a known basin once it has come this much of the way from its start to that minimum.
_APPROACH = 0.75

# Two minima, the worse first, with the survey that compares them, unless they are plainly the same.
_Pair = tuple[Basin, Basin, Job | None]


class Sorter:
    def __init__(self, ledger: Ledger, rng: np.random.Generator) -> None:
        self.atlas = Atlas(ledger.space)
        self._ledger = ledger
        self._space = ledger.space
        self.checks = Checks(ledger, self.atlas, rng)

    def sort(self, runs: list[Job]) -> None:
        """Give a status to those of the runs that have ended or are not worth going on with."""
        arrivals, travellers, checks = [], [], []
        for run in sorted(runs, key=lambda run: run.f):
            if run.status != Status.UNFINISHED or not run.evals:
                continue
            if run.f == math.inf or run.ending == Ending.NO_FINITE_VALUE:
                run.status = Status.UNDEFINED
            elif run.ending == Ending.UNBOUNDED:
                run.status = Status.UNBOUNDED
            elif run.origin == Origin.CHECK:
                checks.append(run)
            elif run.is_at_rest:
                arrivals.append(Basin([run]))
            else:
                travellers.append(run)
        self.checks.read(checks)
        pairs, approaches = self._plan_surveys(arrivals, travellers)
        surveys = [survey for *_, survey in [*pairs, *approaches] if survey]
        self._ledger.advance(dict.fromkeys(surveys, len(WAY)))
        # Only now does the atlas change, so that an interrupted search lists no minimum twice.
        self._file(arrivals, pairs)
        for run, basin, survey in approaches:
            if survey is None or runs_downhill(run.f, survey.values, basin.f):
                run.status = Status.JOINED
                basin.current().runs.append(run)
        self.atlas.merge_flat_levels()

    def accept(self, job: Job) -> None:
        """Enter its point as a minimum, unless one is known."""
        if not self.atlas.basins:
            self._file([Basin([job])], [])

    def _plan_surveys(
        self, arrivals: list[Basin], travellers: list[Job]
    ) -> tuple[list[_Pair], list[tuple[Job, Basin, Job | None]]]:
        """Each new minimum and each run under way is compared with the minimum nearest to it."""
        known = self.atlas.basins + arrivals
        points = np.array([basin.z for basin in known])
        flats = [basin for basin in known if basin.flat]
        pairs, approaches = list[_Pair](), list[tuple[Job, Basin, Job | None]]()
        for count, basin in enumerate(arrivals, len(self.atlas.basins)):
            if count and not self._flat_at(basin.f, flats):
                pairs.append(self._pair(basin, known[self._space.distance(points[:count], basin.z).argmin()]))
        for run in travellers if known else ():
            nearest = known[self._space.distance(points, run.z).argmin()]
            if flat := self._flat_at(run.f, flats):
                approaches.append((run, flat, None))
            elif self._approaches(run, nearest):
                approaches.append((run, nearest, self._ledger.new_survey(way_between(run.z, nearest.z))))
        return pairs, approaches

    def _flat_at(self, f: float, flats: list[Basin]) -> Basin | None:
        return next((basin for basin in flats if self.atlas.are_level(basin.f, f)), None)

    def _pair(self, basin: Basin, neighbour: Basin) -> _Pair:
        better, worse = sorted((neighbour, basin), key=lambda basin: basin.f)
        if self._space.distance(better.z, worse.z) < SAME_POINT:
            return worse, better, None
        return worse, better, self._ledger.new_survey(way_between(worse.z, better.z))

    def _approaches(self, run: Job, basin: Basin) -> bool:
        now, at_first = (self._space.distance(z, basin.z) for z in (run.z, run.start))
        return run.f >= basin.f and bool(now <= (1 - _APPROACH) * at_first)

    def _file(self, arrivals: list[Basin], pairs: list[_Pair]) -> None:
        for basin in arrivals:
            basin.runs[0].status = Status.CONVERGED
        self.atlas.add(arrivals)
        self.atlas.note_noises(
            abs(float(way.values[0]) - worse.f) for worse, _, way in pairs if way and way.evals
        )
        for worse, better, way in pairs:
            if way is None or self.atlas.has_no_hill(worse, better, way.values):
                self.atlas.merge(better, worse)
