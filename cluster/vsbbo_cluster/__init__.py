"""VSBBO on Ray: global multistart and benchmark campaigns."""

from typing import TYPE_CHECKING

from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo_cluster.campaign.driver import run_campaign
    from vsbbo_cluster.connection import connect
    from vsbbo_cluster.multistart_search.function import multistart

__all__ = ["connect", "multistart", "run_campaign"]

__getattr__, __dir__ = lazy_names(
    __name__, connect="connection", multistart="multistart_search.function", run_campaign="campaign.driver"
)
