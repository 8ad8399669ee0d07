from vsbbo_cluster.multistart_search.result import FailedPoint, Minimum, MultistartResult, RunSummary

__all__ = ["FailedPoint", "Minimum", "MultistartResult", "RunSummary"]
