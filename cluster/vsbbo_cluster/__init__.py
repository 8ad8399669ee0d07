"""VSBBO on Ray: global multistart and benchmark campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vsbbo_cluster.campaign.driver import run_campaign
    from vsbbo_cluster.connection import connect
    from vsbbo_cluster.multistart_search.driver import multistart

__all__ = ["connect", "multistart", "run_campaign"]

# Loaded on first use: `--help` and the workers need few of them.
_HOMES = {
    "connect": "connection",
    "multistart": "multistart_search.driver",
    "run_campaign": "campaign.driver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
