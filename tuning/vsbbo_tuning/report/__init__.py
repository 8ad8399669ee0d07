"""What a finished study writes and shows."""

from vsbbo_tuning.report.page import render_report, report_charts

__all__ = ["render_report", "report_charts"]
