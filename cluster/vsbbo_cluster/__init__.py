"""VSBBO on Ray: global multistart, benchmark campaigns, and the rounds of one run."""

import logging
import sys
import warnings
from typing import TYPE_CHECKING

from vsbbo.lazy import lazy_names

if TYPE_CHECKING:
    from vsbbo_cluster.campaign.driver import run_campaign
    from vsbbo_cluster.connection import connect
    from vsbbo_cluster.multistart_search.function import multistart
    from vsbbo_cluster.ray_mapping import ray_map

if "ipykernel" in sys.modules:
    # On being imported in a notebook, Ray and Optuna ask for widgets, which nothing here shows.
    warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
    logging.getLogger("ray.widgets.util").addFilter(lambda record: record.levelno > logging.INFO)

__all__ = ["connect", "multistart", "ray_map", "run_campaign"]

__getattr__, __dir__ = lazy_names(
    __name__,
    connect="connection",
    multistart="multistart_search.function",
    ray_map="ray_mapping",
    run_campaign="campaign.driver",
)
