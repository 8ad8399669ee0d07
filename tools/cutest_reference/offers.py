"""Low values from elsewhere: a campaign's runs, or another evaluator's table."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from vsbbo.cutest.catalogue import Instance, read_table
from vsbbo.errors import InputError

# They are unbounded below far from the start. Their authors meant the local minimum.
LOCAL_PROBLEMS = ("BRKMCC", "HIMMELBH", "RAYBENDL")
# In SENSORS, rounding at a huge x makes values four times the true minimum. A bare value proves nothing.
_NEVER_ADOPTED = (*LOCAL_PROBLEMS, "SENSORS")
_PLAIN = "plain"  # in the column `variant` of a campaign's runs.csv, the problem as it is


def read_offers(path: Path, catalogue: Sequence[Instance], source: str | None) -> Iterator[Instance]:
    """The values in a table with the columns problem, n, f0, and f or else fbest.

    A row counts only if it is of the catalogue's own function: no variant, and the same value at the start.
    """
    table = path / "runs.csv" if path.is_dir() else path
    known = {(instance.name.upper(), instance.n): instance for instance in catalogue}
    try:
        for row in read_table(table):
            instance = known.get((row["problem"].upper(), int(row["n"])))
            if instance is None or instance.name in _NEVER_ADOPTED or row.get("variant", _PLAIN) != _PLAIN:
                continue
            value = float(row["f"] if "f" in row else row["fbest"])
            if math.isfinite(value) and math.isclose(float(row["f0"] or "nan"), instance.f0, rel_tol=1e-9):
                yield replace(instance, fbest=value, source=source or row.get("solver") or table.stem)
    except OSError as error:
        raise InputError(f"Cannot read {table}: {error.strerror}.") from error
    except KeyError as error:
        raise InputError(
            f"{table} has no column {error}. It needs problem, n, f0, and f or fbest."
        ) from error
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{table} is not a table of values in UTF-8: {error}.") from error
