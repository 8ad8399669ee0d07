"""Configs: YAML as people write it, checked against a model, with errors that name the line."""

from typing import TYPE_CHECKING

from vsbbo.config.document import Document
from vsbbo.config.reader import read_document, read_yaml
from vsbbo.config.writer import dump_yaml
from vsbbo.lazy import lazy_names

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


# `vsbbo.minimize` reads its presets through this package, and should not wait for pydantic.
__getattr__, __dir__ = lazy_names(
    __name__,
    ConfigSource="loading",
    Loaded="loading",
    StrictModel="model",
    load_config="loading",
    shipped_configs="loading",
)
