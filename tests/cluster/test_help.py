"""`help()` describes every argument and field of what the cluster, benchmark and CUTEst packages offer."""

import dataclasses
import inspect
import re

import pytest

import vsbbo_cluster
from vsbbo import benchmark, cutest
from vsbbo.benchmark import scores
from vsbbo.benchmark.report import build_report
from vsbbo.benchmark.report.outputs import Report
from vsbbo.benchmark.results.record import RunRecord
from vsbbo_cluster.campaign.driver import CampaignResult
from vsbbo_cluster.multistart_search import result

PUBLIC = [
    *(result.FailedPoint, result.Minimum, result.MultistartResult, result.RunSummary),
    *(getattr(module, name) for module in (vsbbo_cluster, benchmark, cutest) for name in module.__all__),
    *(
        thing
        for name, thing in vars(scores).items()
        if getattr(thing, "__module__", None) == scores.__name__ and not name.startswith("_")
    ),
    *(build_report, Report.print, Report.write, CampaignResult, RunRecord, RunRecord.cost),
]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__qualname__)
def test_each_argument_or_field_is_described(thing):
    title = "Attributes:" if dataclasses.is_dataclass(thing) else "Args:"
    section = inspect.getdoc(thing).partition(title)[2].partition("\n\n")[0]
    names = [name for name in inspect.signature(thing).parameters if name != "self"]
    assert re.findall(r"^    (\w+): ", section, re.MULTILINE) == names
