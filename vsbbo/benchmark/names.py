"""The names that users give to problems, solvers and variants."""

from collections.abc import Mapping

from vsbbo.errors import InputError

MAX_NAME_LENGTH = 500


def check_name(name: object) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= MAX_NAME_LENGTH):
        raise InputError(
            f"a name must be one line of text, of at most {MAX_NAME_LENGTH} characters, not {name!r:.60}."
        )
    return name


def settings_label(settings: Mapping[str, object]) -> str:
    """`a=1,b=2`: the name of something that differs from the usual by these settings."""
    return ",".join(f"{key}={_value_label(value)}" for key, value in settings.items())


def _value_label(value: object) -> str:
    if isinstance(value, Mapping):
        return f"({settings_label(value)})"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def problem_key(name: str, n: int) -> str:
    """What a store and a message call it."""
    return f"problem '{name}:{n}'"


def variant_key(name: str) -> str:
    return f"variant '{name}'"


def solver_key(name: str) -> str:
    return f"solver '{name}'"
