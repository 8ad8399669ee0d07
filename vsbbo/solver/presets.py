"""Parameter sets in YAML files."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from vsbbo.errors import InputError, suggestion
from vsbbo.solver.options import Options

FORMAT = 1
_SHIPPED = Path(__file__).parent.parent / "presets"
_KEYS = ("format", "base", "options", "notes")


@cache
def preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _SHIPPED.glob("*.yaml")))


def load_preset(
    preset: str | os.PathLike[str] | Options, options: Mapping[str, Any] | None = None
) -> Options:
    """The shipped preset of that name, or the one in that file, changed by `options`."""
    if isinstance(preset, Options):
        return preset.replace(options)
    if not isinstance(preset, str | os.PathLike):
        raise InputError(f"preset must be a name or a path, not {preset!r}; give parameters as options.")
    if preset in preset_names():
        return _shipped(str(preset)).replace(options)
    path = Path(preset).expanduser()
    if not path.is_file():
        raise InputError(
            f"'{preset}' is neither a shipped preset nor a file. {suggestion(str(preset), preset_names())}"
        )
    return _read(path).replace(options)


def save_preset(path: Path, options: Options, notes: Mapping[str, Any] | None = None) -> None:
    path.write_text(preset_text(options, notes), encoding="utf-8")


def preset_text(options: Options, notes: Mapping[str, Any] | None = None) -> str:
    """A preset file that spells out every parameter, so that it does not depend on any shipped preset."""
    import yaml

    content = {"format": FORMAT, "options": options.to_dict()} | ({"notes": dict(notes)} if notes else {})
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


@cache
def _shipped(name: str) -> Options:
    return _read(_SHIPPED / f"{name}.yaml")


def _read(path: Path) -> Options:
    from vsbbo.config import read_yaml

    content = read_yaml(path)
    try:
        return _parse(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(content: Any) -> Options:
    if not isinstance(content, Mapping):
        raise InputError("a preset is a mapping, such as 'options: {memory: 10}'.")
    if content.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"this vsbbo reads preset format {FORMAT}, not {content['format']!r}; upgrade vsbbo."
        )
    for key in content:
        if key not in _KEYS:
            hint = "Parameters go under 'options:'." if key in Options() else suggestion(str(key), _KEYS)
            raise InputError(f"a preset has no key '{key}'. {hint}")
    base = content.get("base")
    if base is not None and base not in preset_names():
        raise InputError(f"base must name a shipped preset. {suggestion(str(base), preset_names())}")
    return (Options() if base is None else _shipped(base)).replace(content.get("options"))
