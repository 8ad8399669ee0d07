"""With no real variable, runs meet the same points. So they stay in the driver, which pays for each once.

All go in step: each runs on over the values at hand, and then the new points are evaluated together. The
first job to ask for a point pays for it, whatever the timing.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from vsbbo.evaluations.cache import Cache
from vsbbo.native.struct import Vector
from vsbbo.runs.checks import MOST_EVALS
from vsbbo_cluster.multistart_search.inputs.settings import SearchSettings
from vsbbo_cluster.multistart_search.rounds.hosting import HostedRun, Hosts
from vsbbo_cluster.multistart_search.rounds.jobs import Job
from vsbbo_cluster.multistart_search.rounds.keeper import Keeper
from vsbbo_cluster.multistart_search.rounds.ledger import Ledger
from vsbbo_cluster.multistart_search.rounds.plans import Survey
from vsbbo_cluster.multistart_search.rounds.segment import Advance, Segment

_LEAST_AT_ONCE = 256  # jobs; each run holds a thread

Evaluate = Callable[[list[Segment]], Iterator[tuple[Segment, Advance]]]


def paid_values(settings: SearchSettings, ledger: Ledger) -> Cache:
    cache = settings.known_values.copy()
    for row in (row for job in ledger.jobs for rows in job.paid for row in rows):
        cache.add(row[:-1], float(row[-1]))
    return cache


def has_seen_all(settings: SearchSettings, ledger: Ledger) -> bool:
    count = ledger.space.point_count
    return ledger.shares_points and ledger.kept >= count and paid_values(settings, ledger).has_paid_for(count)


class SharedPoints:
    def __init__(self, settings: SearchSettings, ledger: Ledger, hosts: Hosts, keeper: Keeper) -> None:
        self.ledger = ledger
        self._settings, self._hosts, self._keeper = settings, hosts, keeper
        self._paid = paid_values(settings, ledger)

    def run_round(self, goals: Mapping[Job, int], evaluate: Evaluate) -> None:
        at_once = max(self._settings.width, _LEAST_AT_ONCE)
        jobs = list(goals)
        for first in range(0, len(jobs), at_once):
            due = jobs[first : first + at_once]
            self._hosts.make_room(due)
            while due := [job for job in due if self.ledger.is_short(job, goals[job])]:
                rounds = {job: self._open_round(job, goals[job]) for job in due}
                free = {job: asked for job, asked in rounds.items() if not any(map(self._is_new, asked))}
                self._close_rounds(free or rounds, {} if free else self._pay_for(rounds, evaluate))

    def _open_round(self, job: Job, goal: int) -> list[Segment]:
        segment = job.segment(goal - job.evals, self.ledger.value_target, room=MOST_EVALS)
        return self._hosts.of(job, segment).open_round(segment.most)

    def _pay_for(self, rounds: Mapping[Job, list[Segment]], evaluate: Evaluate) -> dict[bytes, Advance]:
        firsts: dict[bytes, Segment] = {}
        for segment in filter(self._is_new, (each for asked in rounds.values() for each in asked)):
            firsts.setdefault(self._paid.key(self._x(segment)), segment)
        answers = {key: self._keeper.loose(each.job, *_place_and_point(each)) for key, each in firsts.items()}
        for segment, answer in evaluate([firsts[key] for key, answer in answers.items() if answer is None]):
            self._keeper.add_loose(segment.job, _place_and_point(segment)[0], answer)
            answers[self._paid.key(self._x(segment))] = answer
        return {
            key: replace(answer, paid=np.append(self._x(firsts[key]), answer.values)[None])
            for key, answer in answers.items()
            if answer
        }

    def _close_rounds(self, rounds: Mapping[Job, list[Segment]], unclaimed: dict[bytes, Advance]) -> None:
        self._new = {key: float(answer.values[0]) for key, answer in unclaimed.items()}
        for answer in unclaimed.values():
            assert answer.paid is not None
            self._paid.add(answer.paid[0, :-1], float(answer.values[0]))
        advances = [(job, self._closed(self._hosts[job], asked, unclaimed)) for job, asked in rounds.items()]
        self._keeper.add(advances)
        for job, advance in advances:
            self.ledger.record(job, advance)
            if not job.can_go_on:
                self._hosts.dismiss(job)

    def _closed(self, host: HostedRun, asked: list[Segment], unclaimed: dict[bytes, Advance]) -> Advance:
        for segment in asked:
            (place, z), x = _place_and_point(segment), self._x(segment)
            recalled = Advance(np.array([self._value(x)]), last=z, recalled=1)
            host.take(place, unclaimed.pop(self._paid.key(x), recalled))
        return host.close_round()

    def _is_new(self, segment: Segment) -> bool:
        return self._paid.get(self._x(segment)) is None

    def _value(self, x: Vector) -> float | None:
        return self._new.get(self._paid.key(x), self._paid.get(x))

    def _x(self, segment: Segment) -> Vector:
        return self._settings.space.to_x(_place_and_point(segment)[1])


def _place_and_point(segment: Segment) -> tuple[int, Vector]:
    assert segment.place is not None and isinstance(segment.plan, Survey)
    return segment.place, segment.plan.points[0]
