"""A pool of any size on a virtual clock, for the real schedulers to drive.

The driver is one core. It is charged the CPU time that the scheduler really takes between its calls to the
pool, and what ceiling.py measured for each chunk and call. Workers take chunks in their order.
"""

import heapq
import itertools
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

from figures import Figures

from vsbbo_cluster.calls import Result
from vsbbo_cluster.pool import Pool
from vsbbo_cluster.stream import OVERRUN_FACTOR, POLL_SECONDS, shares_of

COSTS = Figures.read(Path(__file__).with_name("measured") / "costs.json").records("CPU seconds")[0]
# Assumed: a message's way through the network, and a worker's own time for each chunk and each run.
LATENCY, WORKER_CHUNK_SECONDS, WORKER_CALL_SECONDS = 0.001, 0.002, 0.0002


class SimulatedPool(Pool):
    """It is its own stream. `replay` gives the value and the seconds of a call's argument."""

    def __init__(self, cores, replay, call_cost, embedded=False):
        self._limit, self._embedded = None, embedded
        self._cores, self._replay, self._call_cost = cores, replay, call_cost
        self._free_at = [0.0] * cores
        self._reports, self._order = [], itertools.count()
        self.now = self.work_seconds = self.idle_driver_seconds = 0.0
        self.calls = 0
        self._left_at = time.thread_time()

    @property
    def use(self):
        """The share of the cores' time that went into runs, from the first chunk to the last result."""
        return self.work_seconds / (self._cores * self.now)

    @property
    def pending(self):
        return len(self._reports)

    @property
    def has_room(self):
        return self.pending < self.capacity

    def stream(self, *_, **__):
        return nullcontext(self)

    def submit(self, calls):
        with self._off_the_clock():
            self._launch(calls)

    def collect(self, waits=True):
        with self._off_the_clock():
            if self._reports:
                wait = min(max(self._reports[0][0] - self.now, 0), POLL_SECONDS * waits)
                self.idle_driver_seconds += wait
                self.now += wait + self.pending * COSTS["pending_chunk"]
            arrived, results = self.now, []
            while self._reports and self._reports[0][0] <= arrived:
                *_, reported, rest = heapq.heappop(self._reports)
                results += reported
                for calls in shares_of(rest, self.workers):
                    self._launch(calls)
            return results

    def _launch(self, calls):
        self.now += COSTS["chunk"] + len(calls) * self._call_cost
        clock = max(self.now + LATENCY, self._free_at[0]) + WORKER_CHUNK_SECONDS
        results, end = [], clock + OVERRUN_FACTOR * self.chunk_seconds
        for call in calls:
            value, seconds = self._replay(call.argument)
            results.append(Result(call.argument, value))
            self.work_seconds += seconds
            clock += seconds + WORKER_CALL_SECONDS
            if clock > end:
                break
        self.calls += len(results)
        heapq.heappush(self._reports, (clock + LATENCY, next(self._order), results, calls[len(results) :]))
        heapq.heapreplace(self._free_at, clock)

    def _count_places(self):
        return self._cores

    @contextmanager
    def _off_the_clock(self):
        self.now += time.thread_time() - self._left_at
        yield
        self._left_at = time.thread_time()
