from vsbbo_cluster.multistart_search.report import render_report

__all__ = ["render_report"]
