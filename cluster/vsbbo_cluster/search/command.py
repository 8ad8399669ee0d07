from vsbbo_cluster.multistart_search.command import multistart

__all__ = ["multistart"]
