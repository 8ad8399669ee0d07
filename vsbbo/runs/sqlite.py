"""An SQLite file in a result folder, whose faults reach the user in plain words."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from vsbbo.errors import InputError, WorkError

_SECONDS_FOR_A_LOCK = 60  # a report may be reading while the driver writes


class Database:
    """A context manager, and the base of each store. Without a path it is in memory."""

    def __init__(self, path: Path | None, *, will_write: bool) -> None:
        self._place = path or ":memory:"
        with self._clear_errors():
            # SQLite's default rollback journal, unlike WAL, is safe on NFS.
            self._connection = sqlite3.connect(self._place, timeout=_SECONDS_FOR_A_LOCK)
        try:
            # A reader finds damage where it looks. A writer must not add to it.
            if will_write and (finding := self.select("PRAGMA quick_check(1)")[0][0]) != "ok":
                raise self._damaged(finding)
            self._prepare(will_write)
        except BaseException:
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._connection.close()

    def select(self, query: str, *parameters: object) -> list[Any]:
        with self._clear_errors():
            return self._connection.execute(query, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._clear_errors(), self._connection:
            yield self._connection

    def _prepare(self, will_write: bool) -> None:
        """Check the format, and make or migrate the tables."""
        raise NotImplementedError

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise WorkError(
                f"Cannot use {self._place}: {error}. What was stored so far is safe. "
                "Check that the disk has free space and can be written, then run the same command again."
            ) from error
        except sqlite3.DatabaseError as error:
            raise self._damaged(error) from error

    def _damaged(self, finding: object) -> InputError:
        return InputError(
            f"{self._place} is damaged: {finding}. Restore it from a copy, or use another folder."
        )
