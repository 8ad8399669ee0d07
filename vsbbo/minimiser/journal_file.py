"""A file of JSON lines that survives a crash at any moment, and that one run holds at a time."""

import codecs
import json
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from vsbbo.disk.locks import lock_open_file
from vsbbo.errors import InputError, WorkError


class JournalFile:
    """Nothing in it changes before the first `append`."""

    def __init__(self, path: Path, opening: bytes) -> None:
        """`opening` is how the first line begins, which tells a torn one from somebody else's file."""
        self.path, self._opening = path, opening
        self._sound_bytes = 0
        self._is_repaired = False
        self._lost = threading.Event()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists() and not path.is_file():
                raise InputError(f"The journal {path} is not a file. Give a name such as run.jsonl.")
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise InputError(f"The journal {path} cannot be opened ({error.strerror}).") from None
        try:
            self._release = lock_open_file(path, self._file, on_loss=self._lost.set)
        except OSError as error:
            self._file.close()
            if isinstance(error, TimeoutError):
                raise InputError(f"Another run is using the journal {path}. Give each run its own.") from None
            raise InputError(f"The journal {path} cannot be locked ({error.strerror}).") from None

    def close(self) -> None:
        self._release()
        self._file.close()

    def entries(self) -> Iterator[tuple[int, Any]]:
        """Line numbers and contents, with None for a line that is not JSON. A torn last line is left out."""
        torn, is_first = None, True
        with self.path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                text = line.removeprefix(codecs.BOM_UTF8).strip(b"\0 \t\r\n")
                if not text:
                    continue
                if torn is not None:
                    yield torn, None
                try:
                    entry = json.loads(text)
                except ValueError:
                    torn = number
                    if is_first and not self._opening.startswith(text[: len(self._opening)]):
                        yield number, None
                else:
                    self._sound_bytes = file.tell() - len(line) + len(line.rstrip(b"\0"))
                    yield number, entry
                is_first = False

    def append(self, entry: dict[str, Any]) -> None:
        """Returns once the entry is on the disk."""
        line = json.dumps(entry, allow_nan=False).encode() + b"\n"
        if self._lost.is_set():
            raise WorkError(f"Another run has taken over the journal {self.path} while this one stood still.")
        try:
            if not self._is_repaired:
                self._repair()
            while line:
                line = line[self._file.write(line) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise WorkError(
                f"Cannot write to the journal {self.path} ({error.strerror}). Once it can be written, the "
                "same call resumes."
            ) from None

    def _repair(self) -> None:
        self._file.truncate(self._sound_bytes)
        if self._sound_bytes == 0:
            _sync_folder(self.path.parent)
        else:
            self._file.seek(self._sound_bytes - 1)
            if self._file.read(1) != b"\n":
                self._file.write(b"\n")
        self._is_repaired = True


def _sync_folder(folder: Path) -> None:
    """A new file's name is on the disk only once its folder is. Not every file system can be asked."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
