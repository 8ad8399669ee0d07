"""YAML that reads back as the same data, here and in other programs."""

from typing import Any

import yaml

from vsbbo.config.scalars import interpret


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: _Dumper, text: str) -> yaml.Node:
    # PyYAML quotes only what YAML 1.1 would misread, which leaves out the likes of "1e-6".
    is_plain = isinstance(interpret(text), str) and text.isprintable()
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _represent_text)


def dump_yaml(data: Any) -> str:
    """YAML that reads back as the same data, here and in other programs.

    Args:
        data: Mappings, lists and scalars.
    """
    # Short lists and mappings go on one line, but the top level always has a key to a line.
    parts = [{key: value} for key, value in data.items()] if isinstance(data, dict) and data else [data]
    return "".join(_dump(part) for part in parts)


def _dump(part: Any) -> str:
    is_flat = isinstance(part, dict) and not any(isinstance(v, dict | list | tuple) for v in part.values())
    return yaml.dump(
        part,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        width=100,
        default_flow_style=False if is_flat else None,
    )
