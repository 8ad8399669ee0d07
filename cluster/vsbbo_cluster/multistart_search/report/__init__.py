"""The files of a result folder that people read."""

from vsbbo_cluster.multistart_search.report.page import render_report

__all__ = ["render_report"]
