"""Every value that a search has paid for. The same decisions, made again on these, resume it."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vsbbo.errors import InputError
from vsbbo.native.struct import Vector
from vsbbo.runs.identity import check_format, differences
from vsbbo.runs.sqlite import Database
from vsbbo.solver import Ending
from vsbbo_cluster.multistart_search.rounds.jobs import Job, JobOrigin
from vsbbo_cluster.multistart_search.rounds.segment import Advance
from vsbbo_cluster.multistart_search.rounds.summary import Summary

STORE = "values.sqlite"
# Covers the tables and the coordinates of `SearchSpace`. The solver and the schedule may change under it.
# 2 lacks the last table and an origin, and 1 three more and two. It is raised once something is added.
FORMAT = 3

_TABLES = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS jobs (number INTEGER PRIMARY KEY, origin TEXT, start BLOB);
CREATE TABLE IF NOT EXISTS advances (
    job INTEGER, first INTEGER, "values" BLOB, best BLOB, last BLOB, ending TEXT, restarted INTEGER,
    failures TEXT, inherited INTEGER DEFAULT 0);
CREATE TABLE IF NOT EXISTS summaries (
    job INTEGER PRIMARY KEY, evals INTEGER, places BLOB, highest REAL, borders_failures INTEGER);
CREATE TABLE IF NOT EXISTS loose (
    job INTEGER, place INTEGER, point BLOB, value REAL, error TEXT, PRIMARY KEY (job, place));
CREATE TABLE IF NOT EXISTS thinned (
    job INTEGER, first INTEGER, evals INTEGER, lowest BLOB, PRIMARY KEY (job, first));
CREATE TABLE IF NOT EXISTS points (
    job INTEGER, first INTEGER, recalled INTEGER, width INTEGER, paid BLOB, PRIMARY KEY (job, first));
CREATE INDEX IF NOT EXISTS advances_by_job ON advances (job);
"""


class ValueStore(Database):
    """In a result folder, or with None, nowhere."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        super().__init__(None if folder is None else folder / STORE, will_write=True)

    def _prepare(self, will_write: bool) -> None:
        # What an older store lacks is committed with the first write, so that a refusal changes nothing.
        with self._clear_errors():
            self._connection.executescript(f"BEGIN; {_TABLES}")
        check_format(self._place, self.fact("format") or FORMAT, FORMAT)

    @property
    def evals(self) -> int:
        [(values,)] = self.select('SELECT total(length("values")) / 8 FROM advances')
        [(dropped,)] = self.select("SELECT total(evals - length(places) / 4) FROM summaries")
        [(thinned,)] = self.select("SELECT total(evals) FROM thinned")
        [(recalled,)] = self.select("SELECT total(recalled) FROM points")
        return int(values + dropped + thinned - recalled) + self.rechecks

    @property
    def rechecks(self) -> int:
        """Evaluations that belong to no job. Earlier releases charged their checks of stored values."""
        return self.fact("rechecks") or 0

    def claim(self, identity: Mapping[str, Any]) -> None:
        """Refuse a folder whose values belong to another search."""
        if not self.evals:
            self.clear()
            self.set_fact("format", FORMAT)
            self.set_fact("identity", identity)
        if changes := differences(self.fact("identity"), identity):
            raise InputError(
                f"{self._folder}: holds a search with another '{changes[0].key}': {changes[0]}. Restore the "
                "value in its config.yaml to resume it, or use a new folder."
            )

    def fact(self, name: str) -> Any:
        rows = self.select("SELECT json FROM facts WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else None

    def set_fact(self, name: str, value: Any) -> None:
        with self.transaction() as database:
            database.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps(value)))

    def clear(self) -> None:
        with self.transaction() as database:
            for table in ("advances", "summaries", "loose", "thinned", "points", "jobs", "facts"):
                database.execute(f"DELETE FROM {table}")

    def forget_last_failures(self) -> None:
        """Drop what came after the last finite value, as if the search had been stopped there."""
        with self.transaction() as database:
            database.execute(
                "DELETE FROM advances WHERE NOT inherited AND "
                "rowid > (SELECT max(rowid) FROM advances WHERE best IS NOT NULL)"
            )
            database.execute("DELETE FROM summaries WHERE job NOT IN (SELECT job FROM advances)")
            database.execute("DELETE FROM points WHERE (job, first) NOT IN (SELECT job, first FROM advances)")
            database.execute("DELETE FROM loose WHERE value = ?", (math.inf,))

    def save_snapshot(self, snapshot: Mapping[str, Any]) -> None:
        """The latest conclusions, which a warm start would take over."""
        self.set_fact("standing", snapshot)

    def latest_snapshot(self) -> dict[str, Any] | None:
        return self.fact("standing")

    def warm_start_snapshot(self) -> dict[str, Any] | None:
        return self.fact("inherited")

    def begin_warm_start(self) -> None:
        """From now on the search begins with all that is stored, in place of deciding its way there."""
        with self.transaction() as database:
            database.execute("UPDATE advances SET inherited = 1")
            database.execute("REPLACE INTO facts SELECT 'inherited', json FROM facts WHERE name = 'standing'")

    def starts(self) -> dict[int, tuple[JobOrigin, Vector]]:
        rows = self.select("SELECT * FROM jobs WHERE number IN (SELECT job FROM advances)")
        return {number: (JobOrigin(origin), _vector(start)) for number, origin, start in rows}

    def advances(self, warm_start: bool) -> Iterator[tuple[int, int, Advance]]:
        """The job, how many values it had by then, and what followed; in the order of their arrival.

        They are either those of the warm start, or those since.
        """
        rows = self.select("SELECT * FROM advances WHERE inherited = ? ORDER BY rowid", warm_start)
        summaries = {
            job: Summary(evals, np.frombuffer(places, "<u4").astype(np.int64), highest, bool(is_at_edge))
            for job, evals, places, highest, is_at_edge in self.select("SELECT * FROM summaries")
        }
        thinned = {(job, first): lowest for job, first, _, lowest in self.select("SELECT * FROM thinned")}
        points = {
            (job, first): (recalled, None if paid is None else _vector(paid).reshape(-1, width))
            for job, first, recalled, width, paid in self.select("SELECT * FROM points")
        }
        for job, first, values, best, last, ending, restarted, failures, _ in rows:
            advance = Advance(
                _vector(zlib.decompress(thinned[job, first]) if (job, first) in thinned else values),
                None if best is None else _vector(best),
                None if last is None else _vector(last),
                Ending[ending],
                bool(restarted),
                [(np.array(z), message) for z, message in json.loads(failures)],
                summaries.get(job),
                *points.get((job, first), (0, None)) if values or (job, first) in thinned else (0, None),
            )
            yield job, first, advance

    def add(self, advances: Sequence[tuple[Job, Advance]]) -> None:
        if self._folder is None or not advances:
            return
        jobs = [(job.number, job.origin.value, _blob(job.start)) for job, _ in advances if not job.evals]
        rows = [(job.number, job.evals, *_fields(advance)) for job, advance in advances]
        summaries = [
            (job.number, each.evals, each.places.astype("<u4").tobytes(), each.highest, each.borders_failures)
            for job, advance in advances
            if (each := advance.summary)
        ]
        points = [
            (
                job.number,
                job.evals,
                each.recalled,
                each.paid is not None and each.paid.shape[1],
                _blob(each.paid),
            )
            for job, each in advances
            if each.recalled or each.paid is not None
        ]
        ends = [(job.number, job.evals + advance.evals) for job, advance in advances if job.batch > 1]
        with self.transaction() as database:
            database.execute("REPLACE INTO facts VALUES ('format', ?)", (str(FORMAT),))
            database.executemany("REPLACE INTO summaries VALUES (?, ?, ?, ?, ?)", summaries)
            database.executemany("DELETE FROM loose WHERE job = ? AND place < ?", ends)
            database.executemany("REPLACE INTO points VALUES (?, ?, ?, ?, ?)", points)
            database.executemany("REPLACE INTO jobs VALUES (?, ?, ?)", jobs)
            database.executemany("INSERT INTO advances VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0)", rows)

    def thin(self, jobs: Sequence[Job]) -> None:
        """Of runs that will not go on, keep the lowest value so far at each place. That packs tightly."""
        if self._folder is None or not jobs:
            return
        query = 'SELECT job, first, "values" FROM advances WHERE job = ? AND length("values")'
        rows = [
            (number, first, len(values) // 8, zlib.compress(_lowest_so_far(values), 1))
            for job in jobs
            for number, first, values in self.select(query, job.number)
        ]
        with self.transaction() as database:
            database.executemany("INSERT INTO thinned VALUES (?, ?, ?, ?)", rows)
            database.executemany(
                "UPDATE advances SET \"values\" = x'' WHERE job = ? AND first = ?", [row[:2] for row in rows]
            )

    def add_loose(self, job: int, place: int, answer: Advance) -> None:
        if self._folder is not None:
            error = next((message for _, message in answer.failures), None)
            row = job, place, _blob(answer.last), float(answer.values[0]), error and json.dumps(error)
            with self.transaction() as database:
                database.execute("REPLACE INTO loose VALUES (?, ?, ?, ?, ?)", row)

    def loose(self, job: int, place: int, z: Vector) -> Advance | None:
        query = "SELECT value, error FROM loose WHERE job = ? AND place = ? AND point = ?"
        for value, error in self.select(query, job, place, _blob(z)):
            return Advance(np.array([value]), last=z, failures=[(z, json.loads(error))] if error else [])
        return None


def _fields(advance: Advance) -> tuple[Any, ...]:
    failures = json.dumps([(z.tolist(), message) for z, message in advance.failures])
    vectors = map(_blob, (advance.values, advance.best, advance.last))
    return *vectors, advance.ending.name, advance.restarted, failures


def _lowest_so_far(values: bytes) -> bytes:
    return np.minimum.accumulate(_vector(values)).astype("<f8").tobytes()


def _blob(numbers: Vector | None) -> bytes | None:
    return None if numbers is None else np.asarray(numbers, "<f8").tobytes()


def _vector(blob: bytes) -> Vector:
    return np.frombuffer(blob, "<f8").copy()
