"""The errors and warnings that the command line reports without a traceback."""

import sys
import warnings
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

_NOT_THE_USERS = ("vsbbo", "vsbbo_cluster", "vsbbo_tuning", "scipy")
_NEAR = 0.75  # the share of their letters that two names have in common, in order


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy. Exit status 2."""


class WorkError(RuntimeError):
    """Valid work that could not be finished, such as on a full disk. Exit status 1."""


class InputWarning(UserWarning):
    """The input is used, but may not do what was meant. The message says why."""


class InertOptionWarning(InputWarning):
    """An option was given that cannot act. The message says why."""


def warn(message: str, category: type[Warning]) -> None:
    """A warning that points at the user's own line, however deep in vsbbo it arises.

    Args:
        message: The cause and the remedy.
        category: The warning's class.
    """
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a misspelt one, or lists them if none is near.

    Args:
        name: What was given.
        known: The names that would have been valid.
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    folded = name.casefold()
    for nearest in get_close_matches(folded, by_folded, n=5, cutoff=0.5):
        if _is_near(folded, nearest):
            return f"Did you mean '{by_folded[nearest]}'?"
    shown = list(by_folded.values())
    return f"Choose from: {', '.join(shown[:30])}{', …' if len(shown) > 30 else ''}."


def _is_near(typed: str, name: str) -> bool:
    """A slip of the fingers, or a name that was cut short or given an addition."""
    shorter, longer = sorted((typed, name), key=len)
    if len(shorter) >= 3 and (longer.startswith(shorter) or longer.endswith(shorter)):
        return True
    return SequenceMatcher(a=typed, b=name).ratio() >= _NEAR or sorted(typed) == sorted(name)
