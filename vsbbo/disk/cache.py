"""The disk cache for machine code and problem data.

An entry is a checksum followed by its content. Anything else, such as a torn or edited file, is built again.
"""

import hashlib
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# An entry's time of modification is that of its last use, since many disks keep no time of access.
_DATED_TO_SECONDS = 3600


def cache_dir() -> Path:
    """$VSBBO_CACHE, or `vsbbo` in the user's cache folder."""
    if chosen := os.environ.get("VSBBO_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vsbbo"


def digest(*parts: str | bytes | Path) -> str:
    """A short fingerprint for an entry's name. A path stands for the content of its file."""
    combined = hashlib.sha256()
    for part in parts:
        if isinstance(part, Path):
            part = part.read_bytes()
        combined.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return combined.hexdigest()[:16]


def is_cached(name: str) -> bool:
    return (cache_dir() / name).is_file()


def warn_if_read_only() -> None:
    if cache_dir().is_dir() and not os.access(cache_dir(), os.W_OK):
        _warn_unwritable("read-only")


def cached_bytes(name: str, build: Callable[[], bytes]) -> bytes:
    """The entry `name`. If it is missing or damaged, one process builds it while the others wait."""
    path = cache_dir() / name
    if (content := _read(path)) is not None:
        return content
    from vsbbo.disk.locks import acquired  # slow to import, and a hit does not need it

    with ExitStack() as held:
        # The lock only saves work: writes are atomic without it.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            held.callback(acquired(path.with_name(f"{path.name}.lock"), waits=True).release)
        if (content := _read(path)) is None:
            content = build()
            _write(path, content)
        return content


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
            is_dated = time.time() - os.fstat(file.fileno()).st_mtime < _DATED_TO_SECONDS
    except OSError:
        return None
    if not is_dated:
        with suppress(OSError):
            os.utime(path)
    return content if hashlib.sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{os.urandom(6).hex()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(hashlib.sha256(content).digest())
            file.write(content)
        partial.replace(path)
    except OSError as error:
        _warn_unwritable(error.strerror)
    finally:
        with suppress(OSError):
            partial.unlink()


def _warn_unwritable(reason: str | None) -> None:
    warnings.warn(
        f"Cannot write to the cache {cache_dir()} ({reason}), so every process compiles what it lacks. "
        "Set VSBBO_CACHE to a writable folder.",
        RuntimeWarning,
        stacklevel=1,
    )
