"""Parameter sets in YAML files."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.config import dump_yaml, read_document
from vsbbo.config.scalars import unquoted
from vsbbo.errors import InputError, suggestion
from vsbbo.solver.inert import warn_of_inert
from vsbbo.solver.options import Options, checked_value
from vsbbo.solver.paper.parameters import PARAMETERS
from vsbbo.solver.parameters import DECLARED

FORMAT = 2  # 1 had no size bands, and reads as it is
_SHIPPED = Path(__file__).parent.parent / "presets"
_KEYS = ("format", "base", "options", "notes")


@cache
def preset_names() -> tuple[str, ...]:
    """The names of the shipped presets."""
    return tuple(sorted(path.stem for path in _SHIPPED.glob("*.yaml")))


def locate_preset(name: str, folder: Path) -> str | None:
    """What a config in `folder` means by `name`: a shipped preset, the path of a file, or neither."""
    name = name.strip()
    if name.casefold() in preset_names():
        return name.casefold()
    path = (folder / os.path.expanduser(name)).absolute()  # noqa: PTH111 (Path's raises for an unknown user)
    return str(path) if path.suffix.casefold() in (".yaml", ".yml") or path.is_file() else None


def load_preset(
    preset: str | os.PathLike[str] | Options, options: Mapping[str, Any] | None = None
) -> Options:
    """The values of all the solver's parameters.

    Args:
        preset: The name of a shipped preset, the path of a preset file, or `Options`.
        options: The parameters to change in it. One that cannot act gives an `InertOptionWarning`.

    Raises:
        InputError: There is no such preset or parameter, or a value is not valid.
    """
    return _changed(preset if isinstance(preset, Options) else _named(preset), options)


def _changed(base: Options, changes: Mapping[str, Any] | None) -> Options:
    options = base.replace(changes)
    warn_of_inert(changes or (), base, options)
    return options


def _named(preset: object) -> Options:
    if not isinstance(preset, str | os.PathLike):
        raise InputError(f"preset must be a name or a path, not {preset!r}; give parameters as options.")
    if preset in preset_names():
        return _shipped(str(preset))
    path = Path(preset).expanduser()
    if not path.is_file() and (name := str(preset).strip().casefold()) in preset_names():
        return _shipped(name)
    if not path.is_file():
        raise InputError(
            f"'{preset}' is neither a shipped preset nor a file. {suggestion(str(preset), preset_names())}"
        )
    return _read(path)


def save_preset(path: Path, options: Options, notes: Mapping[str, Any] | None = None) -> None:
    """Write a preset file, with the content that `preset_text` gives.

    Args:
        path: The file. One that exists is replaced.
        options: The parameters.
        notes: Plain data to keep beside them, such as how they were found.
    """
    path.write_text(preset_text(options, notes), encoding="utf-8")


def preset_text(options: Options, notes: Mapping[str, Any] | None = None) -> str:
    """A preset file that spells out every parameter, so that it does not depend on any shipped preset.

    Args:
        options: The parameters.
        notes: Plain data to keep beside them, such as how they were found.
    """
    content = {"format": FORMAT, "options": options.to_dict()}
    return dump_yaml(content | ({"notes": dict(notes)} if notes else {}))


@cache
def _shipped(name: str) -> Options:
    return _read(_SHIPPED / f"{name}.yaml")


def _read(path: Path) -> Options:
    document = read_document(path)
    content = document.data
    if not isinstance(content, Mapping):
        raise document.error((), "a preset is a mapping, such as 'options: {memory: 10}'.")
    if (found := unquoted(content.get("format", FORMAT))) not in range(1, FORMAT + 1):
        raise document.error(
            "format", f"this vsbbo reads preset formats up to {FORMAT}, not {found!r}; upgrade it."
        )
    for key in content:
        if key not in _KEYS:
            hint = "Parameters go under 'options:'." if key in DECLARED else suggestion(str(key), _KEYS)
            raise document.error((key,), f"a preset has no such key. {hint}")
    base, changes = content.get("base"), content.get("options")
    base = base.strip().casefold() if isinstance(base, str) else base
    if base is not None and base not in preset_names():
        raise document.error(
            "base", f"it must name a shipped preset. {suggestion(str(base), preset_names())}"
        )
    for name, value in changes.items() if isinstance(changes, Mapping) else ():
        with document.at("options", name):
            checked_value(name, value)
    with document.at("options"):
        start = Options() if base is None else _shipped(base)
        # A saved preset spells out every parameter, whether it acts or not.
        is_saved = base is None and isinstance(changes, Mapping) and changes.keys() >= PARAMETERS.keys()
        return start.replace(changes) if is_saved else _changed(start, changes)
