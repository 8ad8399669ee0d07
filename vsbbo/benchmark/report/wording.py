"""Small pieces of the report's sentences."""

from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """As one would type it in a config: 180, 0.1, 1e-4."""
    if 0 < abs(value) < 0.01:
        mantissa, exponent = f"{value:.9e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return f"{value:.10g}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(names: Sequence[str], most: int = 5) -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def alternatives(values: Iterable[str]) -> str:
    """The distinct values of a rule that may depend on the dimension or the folder."""
    return " or ".join(dict.fromkeys(values))
