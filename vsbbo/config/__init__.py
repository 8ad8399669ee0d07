"""Configs: YAML as people write it, checked against a model, with errors that name the line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsbbo.config.document import Document
from vsbbo.config.reader import read_document, read_yaml
from vsbbo.config.writer import dump_yaml

if TYPE_CHECKING:
    from vsbbo.config.loading import ConfigSource, Loaded, load_config, shipped_configs
    from vsbbo.config.model import StrictModel

__all__ = [
    "ConfigSource",
    "Document",
    "Loaded",
    "StrictModel",
    "dump_yaml",
    "load_config",
    "read_document",
    "read_yaml",
    "shipped_configs",
]


def __getattr__(name: str) -> Any:
    # `vsbbo.minimize` reads its presets through this package, and should not wait for pydantic.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'model' if name == 'StrictModel' else 'loading'}"), name)
