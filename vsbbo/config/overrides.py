"""`--set KEY=VALUE`: one value of a config, replaced from the command line."""

from typing import Any

from vsbbo.config.document import Document, Key, Origin, dotted
from vsbbo.config.passwords import without_passwords
from vsbbo.config.reader import parse_document
from vsbbo.errors import InputError


def apply_override(document: Document, override: str) -> None:
    """KEY is dotted, with list items counted from 0. VALUE is YAML."""
    source = f"--set {without_passwords(override)}"
    name, equals, text = override.partition("=")
    steps = [step.strip() for step in name.split(".")]
    if not equals or not all(steps):
        raise InputError(f"{source}: write KEY=VALUE, such as --set problems.max_n=10.")
    value = parse_document(text, source)
    parent, key = _descend(document, steps, source)
    parent[key[-1]] = value.data
    document.origins = {k: origin for k, origin in document.origins.items() if k[: len(key)] != key}
    document.origins[key] = Origin(source)
    for inner, origin in value.origins.items():
        document.origins[key + inner] = Origin(source, spelling=origin.spelling)


def _descend(document: Document, steps: list[str], source: str) -> tuple[Any, Key]:
    """The container of the value that the steps name, and its key. Missing mappings are made."""
    parent = document.data
    key: Key = ()
    for step in steps[:-1]:
        key = (*key, _index(parent, key, step, source))
        if isinstance(parent, dict) and parent.get(step) is None:
            parent[step] = {}
            document.origins[key] = Origin(source)
        parent = parent[key[-1]]
    return parent, (*key, _index(parent, key, steps[-1], source))


def _index(parent: Any, key: Key, step: str, source: str) -> str | int:
    if isinstance(parent, dict):
        return step
    name = dotted(key)
    if not isinstance(parent, list):
        raise InputError(
            f"{source}: {name} is a single value, with no '{step}' in it. Set {name} as a whole."
        )
    if step not in map(str, range(len(parent))):
        raise InputError(
            f"{source}: {name} is a list of {len(parent)}, with no item '{step}'. "
            f"Count its items from 0, or set {name} as a whole."
        )
    return int(step)
