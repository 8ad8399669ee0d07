"""The errors that the command line reports without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy. Exit status 2."""


class WorkError(RuntimeError):
    """Valid work that could not be finished, such as on a full disk. Exit status 1."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or lists them if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    shown = list(by_folded.values())
    return f"Choose from: {', '.join(shown[:30])}{', …' if len(shown) > 30 else ''}."
